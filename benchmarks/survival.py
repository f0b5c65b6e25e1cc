"""The most damage of each kind that each tool fully repairs, with file and parity hit alike."""

import math
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

import eccfile
from benchmarks.measure import ECCFILE, GiB, MiB, print_table, random_file, run, same
from benchmarks.tools import Dvdisaster, Eccfile, Par2, Tool
from eccfile import Damage

_CHART = Path(__file__).parents[1] / "docs" / "survival.png"
_SIZE = 64 * MiB
_SHARE = 100 / 11  # the parity's share of everything stored, in percent
_PERCENTS = [0.05, 0.1, 0.2, 0.3, *(step / 2 for step in range(1, 20))]
_RATES = [
    float(f"{digit}e-{power}") for power in range(7, 2, -1) for digit in (1, 1.5, 2, 2.5, 4, 6)
]
_COUNTS = [1, 10, 50, 100, 150, 200, 300, 400, 600, 800, 1000, 1200, 1600, 2000, 3000, 5000]
_COUNTS += [7000, 10_000, 15_000, 20_000]
_STARTS_AT_4_GIB = [9, 8, 8, 2.5, 2e-3, 64 * 1200]


def _bit_error_limit() -> str:
    """Shannon: the entropy of the errors cannot exceed the parity's share."""
    rates = (step / 1e4 for step in range(1, 5000))
    entropy = {p: -p * math.log2(p) - (1 - p) * math.log2(1 - p) for p in rates}
    return f"{max(p for p, bits in entropy.items() if bits <= _SHARE / 100):.1e}"


# For each kind: its strengths, how they are shown, the damage for a file's share, and the limit.
_KINDS: dict[str, tuple[list[float], str, Callable[[float, float], Damage], str]] = {
    "one burst": (_PERCENTS, "{:g}%", lambda x, _: Damage(bursts=(f"{x}%",)), f"{_SHARE:.1f}%"),
    "4 KiB sectors": (_PERCENTS, "{:g}%", lambda x, _: Damage(sectors=f"{x}%"), f"{_SHARE:.1f}%"),
    "512-byte sectors": (
        _PERCENTS,
        "{:g}%",
        lambda x, _: Damage(sectors=f"{x}%", sector_size=512),
        f"{_SHARE:.1f}%",
    ),
    "dropped packets": (
        _PERCENTS,
        "{:g}%",
        lambda x, _: Damage(drop_packets=f"{x}%"),
        f"{_SHARE:.1f}%",
    ),
    "bit error rate": (_RATES, "{:.1e}", lambda x, _: Damage(bit_error_rate=x), _bit_error_limit()),
    "bytes inserted": (
        [*map(float, _COUNTS)],
        "{:,.0f}",
        lambda x, share: Damage(insert_bytes=round(x * share)),
        "-",
    ),
}


def survival(folder: Path, rounds: int) -> None:
    """One seed, and a search by halves. The README's chart is drawn anew."""
    original = random_file(folder / "original", _SIZE)
    tools = [Eccfile(), Eccfile("rs"), Par2(turbo=True), Par2(True, 4096), Dvdisaster()]
    found, added = {}, []
    for tool in tools:
        (kept := folder / tool.name).mkdir()
        tool.protect(Path(shutil.copy2(original, kept / "file.iso")))
        added.append(f"{sum(p.stat().st_size for p in kept.iterdir()) / _SIZE - 1:.1%}")
        found[tool.name] = {kind: _most(tool, kept, original, kind) for kind in _KINDS}
    rows = [
        [kind, *(form.format(x) if (x := found[t.name][kind]) else "none" for t in tools), limit]
        for kind, (_, form, _, limit) in _KINDS.items()
    ]
    heads = ["Damage", "eccfile (`rs16`)", "`-c rs`", *(t.name for t in tools[2:]), "Limit at 10%"]
    print_table("Survival, 64 MiB", heads, [*rows, ["size added", *added, "10%"]])
    del found["rs"]
    _draw(found)


def large_survival(folder: Path, rounds: int) -> None:
    """4 GiB, for eccfile alone. It starts near each limit, and steps on with `verify`."""
    file, work = random_file(folder / "file", 4 * GiB), folder / "work"
    report = eccfile.protect(file)

    def survives(kind: str, strength: float) -> bool:
        for seed, suffix in enumerate(("", ".parity")):
            share = os.path.getsize(f"{file}{suffix}") / (report.size + report.output_size)
            damage = _KINDS[kind][2](strength, share)
            eccfile.corrupt(f"{file}{suffix}", f"{work}{suffix}", damage, seed=seed, force=True)
        shutil.copystat(file, work)
        return run(ECCFILE, "verify", work, check=False).status == 1

    def rows() -> Iterator[list[str]]:
        for kind, start in zip(_KINDS, _STARTS_AT_4_GIB, strict=True):
            strengths, form, *_ = _KINDS[kind]
            strengths = [each * (64 if kind == "bytes inserted" else 1) for each in strengths]
            at = strengths.index(start)
            going_up = survives(kind, start)
            while 0 <= (at := at + (1 if going_up else -1)) < len(strengths):
                if survives(kind, strengths[at]) != going_up:
                    break
            yield [kind, form.format(strengths[at - going_up]) if at >= 0 else "none"]

    print_table(f"Survival, 4 GiB, under `{report.code}`", ["Damage", "eccfile"], rows())


def _most(tool: Tool, kept: Path, original: Path, kind: str) -> float:
    strengths, _, damage, _ = _KINDS[kind]
    work, total = kept.with_name("work"), sum(path.stat().st_size for path in kept.iterdir())
    low, high = -1, len(strengths)
    while high - low > 1:
        middle = (low + high) // 2
        shutil.copytree(kept, work)
        for seed, path in enumerate(sorted(work.iterdir())):
            share = os.path.getsize(path) / total
            eccfile.corrupt(path, None, damage(strengths[middle], share), seed=seed, in_place=True)
        tool.repair(work / "file.iso")
        low, high = (middle, high) if same(work / "file.iso", original) else (low, middle)
        shutil.rmtree(work)
    return strengths[low] if low >= 0 else 0


def _draw(found: dict[str, dict[str, float]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.2), layout="constrained")
    for axes, (kind, (_, form, _, _)) in zip(
        figure.subplots(2, 3, sharey=True).flat, _KINDS.items(), strict=True
    ):
        values = [limits[kind] for limits in found.values()][::-1]
        bars = axes.barh(list(found)[::-1], values, color=[*["0.65"] * (len(found) - 1), "C0"])
        axes.bar_label(bars, [form.format(x) if x else "none" for x in values], padding=3)
        axes.set(title=kind, xticks=[], xlim=(0, 1.3 * max(values)))
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    figure.suptitle("The most damage fully repaired: 64 MiB with 10% parity")
    figure.savefig(_CHART, dpi=90, metadata={"Software": None})
