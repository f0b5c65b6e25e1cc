"""The most damage of each kind that each tool fully repairs, with file and parity hit alike."""

import os
import shutil
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import eccfile
from benchmarks.measure import ECCFILE, GiB, MiB, print_table, random_file, run, same
from benchmarks.tools import Dvdisaster, Eccfile, Par2, Tool
from eccfile import Damage
from eccfile.coding.bounds import noisiest_channel

_CHART = Path(__file__).parents[1] / "docs" / "survival.png"
_SIZE = 64 * MiB
_SHARE = 100 / 11  # the parity's share of everything stored, in percent
_PERCENTS = [0.05, 0.1, 0.2, 0.3, *(step / 2 for step in range(1, 20))]
_RATES = [
    float(f"{digit}e-{power}")
    for power in range(7, 2, -1)
    for digit in (1, 1.5, 2, 2.5, 2.7, 3, 4, 5, 6, 6.5, 7, 8)
]
_COUNTS = [1, 10, 50, 100, 150, 200, 300, 400, 600, 800, 1000, 1200, 1600, 2000, 3000, 5000]
_COUNTS += [7000, 10_000, 15_000, 20_000]
_STARTS_AT_4_GIB = [9, 8, 7.5, 7, 2.5e-3, 5.5, 64 * 7000]
# eccfile must survive so many different runs of the damage. One run is enough for a peer.
_SEEDS = 5


class _Kind(NamedTuple):
    strengths: Sequence[float]
    #: How a strength is shown.
    form: str
    #: The damage of some strength, for a file that is some share of all that is stored.
    damage: Callable[[float, float], Damage]
    #: The most that theory allows.
    limit: float | None

    def shown(self, strength: float) -> str:
        return self.form.format(strength) if strength else "none"


def _in_percent(damage: Callable[[str], Damage], limit: float = _SHARE) -> _Kind:
    return _Kind(_PERCENTS, "{:.2g}%", lambda x, _: damage(f"{x}%"), limit)


_KINDS = {
    "one burst": _in_percent(lambda share: Damage(bursts=(share,))),
    "4 KiB sectors": _in_percent(lambda share: Damage(sectors=share)),
    "512-byte sectors": _in_percent(lambda share: Damage(sectors=share, sector_size=512)),
    "dropped packets": _in_percent(lambda share: Damage(drop_packets=share)),
    "bit error rate": _Kind(
        _RATES, "{:.1e}", lambda x, _: Damage(bit_error_rate=x), noisiest_channel(1 - _SHARE / 100)
    ),
    # Bit errors at this rate have an entropy of 0.15%, which the parity must cover too.
    "garbage, under 1e-4": _in_percent(
        lambda share: Damage(sectors=share, fill="garbage", bit_error_rate=1e-4), _SHARE - 0.15
    ),
    "bytes inserted": _Kind(
        _COUNTS, "{:,.0f}", lambda x, share: Damage(insert_bytes=round(x * share)), None
    ),
}


def survival(folder: Path, rounds: int) -> None:
    """The README's chart is drawn anew."""
    original = random_file(folder / "original", _SIZE)
    ours = [Eccfile(), Eccfile("rs"), Eccfile("ldpc")]
    peers = [Par2(turbo=True), Par2(turbo=True, block_size=4096), Dvdisaster()]
    found = {}
    added = []
    for tool in [*ours, *peers]:
        kept = folder / tool.name
        kept.mkdir()
        tool.protect(Path(shutil.copy2(original, kept / "file.iso")))
        added.append(f"{sum(p.stat().st_size for p in kept.iterdir()) / _SIZE - 1:.1%}")
        seeds = _SEEDS if tool in ours else 1
        found[tool.name] = {
            name: _most(tool, kept, original, kind, seeds) for name, kind in _KINDS.items()
        }
    rows = []
    for name, kind in _KINDS.items():
        limit = kind.shown(kind.limit) if kind.limit else "-"
        rows.append([name, *(kind.shown(most[name]) for most in found.values()), limit])
    heads = ["Damage", "eccfile (`rs16`)", "`-c rs`", "`-c ldpc`"]
    heads += [*(peer.name for peer in peers), "Limit at 10%"]
    print_table("Survival, 64 MiB", heads, [*rows, ["size added", *added, "10%"]])
    bars = {"eccfile": found["eccfile"], "eccfile -c ldpc": found["ldpc"]}
    _draw(bars | {peer.name: found[peer.name] for peer in peers})


def large_survival(folder: Path, rounds: int) -> None:
    """4 GiB, for eccfile alone. It starts near each limit, and steps on with `verify`."""
    file, work = random_file(folder / "file", 4 * GiB), folder / "work"
    report = eccfile.protect(file)

    def survives(kind: str, strength: float) -> bool:
        for seed, suffix in enumerate(("", ".parity")):
            share = os.path.getsize(f"{file}{suffix}") / (report.size + report.output_size)
            damage = _KINDS[kind].damage(strength, share)
            eccfile.corrupt(f"{file}{suffix}", f"{work}{suffix}", damage, seed=seed, force=True)
        shutil.copystat(file, work)
        return run(ECCFILE, "verify", work, check=False).status == 1

    def rows() -> Iterator[list[str]]:
        for kind, start in zip(_KINDS, _STARTS_AT_4_GIB, strict=True):
            scale = 64 if kind == "bytes inserted" else 1
            strengths = [each * scale for each in _KINDS[kind].strengths]
            at = strengths.index(start)
            going_up = survives(kind, start)
            while 0 <= (at := at + (1 if going_up else -1)) < len(strengths):
                if survives(kind, strengths[at]) != going_up:
                    break
            yield [kind, _KINDS[kind].shown(strengths[at - going_up]) if at >= 0 else "none"]

    print_table(f"Survival, 4 GiB, under `{report.code}`", ["Damage", "eccfile"], rows())


def _most(tool: Tool, kept: Path, original: Path, kind: _Kind, seeds: int) -> float:
    """Search by halves with one seed, and then step down until all of the seeds are survived."""
    work = kept.with_name("work")
    total = sum(path.stat().st_size for path in kept.iterdir())

    def survives(strength: float, seed: int) -> bool:
        shutil.copytree(kept, work)
        for number, path in enumerate(sorted(work.iterdir())):
            damage = kind.damage(strength, os.path.getsize(path) / total)
            eccfile.corrupt(path, None, damage, seed=100 * seed + number, in_place=True)
        tool.repair(work / "file.iso")
        is_repaired = same(work / "file.iso", original)
        shutil.rmtree(work)
        return is_repaired

    count = bisect_left(kind.strengths, True, key=lambda strength: not survives(strength, 0))
    for strength in reversed(kind.strengths[:count]):
        if all(survives(strength, seed) for seed in range(1, seeds)):
            return strength
    return 0


def _draw(found: dict[str, dict[str, float]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.6), layout="constrained")
    *panels, spare = figure.subplots(2, 4, sharey=True).flat
    spare.set_visible(False)
    names = ["the limit in theory", *found]
    colours = ["0.88", *("C0" if name.startswith("eccfile") else "0.55" for name in found)]
    for axes, (title, kind) in zip(panels, _KINDS.items(), strict=True):
        values = [most[title] for most in found.values()]
        labels = [kind.shown(kind.limit) if kind.limit else "", *map(kind.shown, values)]
        values.insert(0, kind.limit or 0)
        bars = axes.barh(names[::-1], values[::-1], color=colours[::-1])
        axes.bar_label(bars, labels[::-1], padding=3)
        axes.set(title=title, xticks=[], xlim=(0, 1.45 * max(values)))
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    figure.suptitle("The most damage fully repaired: 64 MiB with 10% parity")
    figure.savefig(_CHART, dpi=90, metadata={"Software": None})
