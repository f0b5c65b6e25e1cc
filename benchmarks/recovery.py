"""Hard cases at 64 MiB, from a file and from a pipe."""

from collections.abc import Iterator
from pathlib import Path

import eccfile
from benchmarks.measure import ECCFILE, MiB, print_table, random_file, require, run, same
from eccfile import Damage

_CASES = {
    "500 bytes inserted or deleted": Damage(insert_bytes=250, delete_bytes=250),
    "1 MiB of junk inserted": Damage(junk=("1MiB@50%",)),
    "first byte lost": Damage(cuts=("1@0",)),
    "0.5% of packets dropped, some repeated": Damage(drop_packets="0.5%", repeat_packets=50),
    "20 bits inserted or deleted": Damage(insert_bits=10, delete_bits=10),
    "1 MiB pieces shuffled, junk around": Damage(shuffle="1MiB", junk=("3000001@0", "2MiB@100%")),
    "2% of 512-byte sectors zeroed": Damage(sectors="2%", sector_size=512),
    "rate 1e-4, 2% of sectors zeroed": Damage(bit_error_rate=1e-4, sectors="2%"),
    "rate 1e-4, 0.5% of sectors garbage": Damage(
        bit_error_rate=1e-4, sectors="0.5%", fill="garbage"
    ),
}
_LONG_CASES = {
    "7.5% of sectors zeroed": Damage(sectors="7.5%"),
    "30 bursts that total 8%": Damage(bursts=(f"{8 / 30}%",) * 30),
    "rate 1.8e-3": Damage(bit_error_rate=1.8e-3),
    "rate 2e-4, 5% of sectors zeroed": Damage(bit_error_rate=2e-4, sectors="5%"),
}


def recovery(folder: Path, rounds: int) -> None:
    """One run of each case."""
    original = random_file(folder / "original", 64 * MiB)
    container, damaged, out = (folder / name for name in ("container", "damaged", "out"))
    eccfile.encode(original, container)
    whole, end = container.read_bytes(), container.stat().st_size - 65536
    tags = [at for at in range(512, len(whole), 256) if whole[at : at + 8] == whole[512:520]]
    cases = (
        _CASES
        | _LONG_CASES
        | {
            "1,000 bytes inserted or deleted": Damage(insert_bytes=500, delete_bytes=500),
            "first and last 64 KiB zeroed": Damage(bursts=("64K@0", f"64K@{end}"), fill="zero"),
            "no catalog, 30 bits flipped": Damage(
                bursts=tuple(f"256@{at}" for at in tags), fill="zero", flips=30
            ),
            "two copies, each without 15% of its sectors": Damage(sectors="15%"),
        }
    )

    def rows() -> Iterator[list[str]]:
        for name, damage in cases.items():
            eccfile.corrupt(container, damaged, damage, seed=1, force=True)
            extra = ["--from", folder / "copy"] if "copies" in name else []
            if extra:
                eccfile.corrupt(container, folder / "copy", damage, seed=2)
            runs = [run(ECCFILE, "decode", damaged, "-f", "-o", out, *extra)]
            require(same(out, original), name)
            runs.append(run(ECCFILE, "decode", *extra, source=damaged, sink=out))
            require(same(out, original), name)
            yield [
                name,
                *(f"{r.seconds:.1f} s" for r in runs),
                f"{max(r.peak_mib for r in runs):.0f}",
            ]

    print_table(
        "`decode` of a damaged container, 64 MiB", ["Damage", "File", "Pipe", "Peak MiB"], rows()
    )


def scattered(folder: Path, rounds: int) -> None:
    """The cases that need the long code, at 1 GiB, with file and sidecar damaged alike."""
    original, file = (
        random_file(folder / "original", 1024 * MiB),
        random_file(folder / "file", 1024 * MiB),
    )
    eccfile.protect(file)

    def rows() -> Iterator[list[str]]:
        for name, damage in _LONG_CASES.items():
            for path in (file, folder / "file.parity"):
                eccfile.corrupt(path, None, damage, seed=1, in_place=True)
            result = run(ECCFILE, "repair", file)
            require(same(file, original) and eccfile.verify(file).status == "intact", name)
            yield [name, f"{result.seconds:.1f} s", f"{result.peak_mib:.0f}"]
        (tree := folder / "tree").mkdir()
        with open(original, "rb") as source:
            for number in range(400):
                (tree / str(number)).write_bytes(source.read(2_500_000))
        eccfile.protect(tree)
        for number in range(0, 390, 13):
            (tree / str(number)).unlink()
        result = run(ECCFILE, "repair", tree)
        require(eccfile.verify(tree).intact_files == 400, "the folder")
        yield ["30 of 400 files deleted", f"{result.seconds:.1f} s", f"{result.peak_mib:.0f}"]

    print_table("`repair` of scattered damage, 1 GiB", ["Damage", "Time", "Peak MiB"], rows())
