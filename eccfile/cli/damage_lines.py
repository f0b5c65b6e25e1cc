"""Words the lines of a report that say what was damaged, what restored it, and what is lost."""

from collections.abc import Iterator

from eccfile.api.reports import Report
from eccfile.cli.wording import capped, is_parity_damaged, named, only_missing
from eccfile.platform import system
from eccfile.text import counted, format_size
from eccfile.verification.states import Status

# If the worst stripe has needed this share of its parity, the user is warned.
_NARROW_MARGIN = 0.8


def describe_damage(report: Report) -> Iterator[str]:
    if report.text_mode:
        yield f"a text-mode transfer converted its line endings ({report.text_mode})"
    if report.places and not only_missing(report):
        yield f"damage touches {_damaged_share(report)} of the data"
    yield from _damage_to_parity(report)
    if report.updates_lost:
        yield f"what some updates have written to {report.sidecar} is lost; the rest of it works"
        yield "the files of those updates show as new or edited, and are not protected as they are"
    yield from named("the damage has cost an old version of", report.retired_lost)
    if report.moved_blocks and not report.folder:
        yield "some of its bytes were found out of place"
    if report.unreadable_bytes:
        yield (
            f"unreadable: {format_size(report.unreadable_bytes)}; this disk is failing, so "
            "write a repaired copy to another one with -o"
        )
    if report.foreign_bytes:
        yield f"ignored: {format_size(report.foreign_bytes)} that eccfile did not write"
    if report.margin_used >= _NARROW_MARGIN and not report.lost_bytes:
        yield (
            f"the worst spot needed {report.margin_used:.0%} of the parity there, so a little "
            "more damage would have been too much"
        )


def _damaged_share(report: Report) -> str:
    damaged = sum(place.damaged_bytes for place in report.places)
    size = max(report.size, 1)
    share = min(1, damaged / size)
    return "under 0.1%" if share < 0.001 else f"{share:.1%}"


def _damage_to_parity(report: Report) -> Iterator[str]:
    if report.creator is not None:  # Only a PAR2 set has one.
        yield from named("damaged .par2 file", report.volumes_damaged)
        if report.volumes_damaged:
            yield "eccfile does not write .par2 files, so get those again or make a new set"
        if report.creator and report.status is Status.UNRECOVERABLE:
            yield f"the set was made by: {report.creator}"
    elif is_parity_damaged(report):
        if report.sidecar:
            yield f"damage was found in the sidecar {report.sidecar}"
        elif not report.damaged_blocks:
            yield "damage was found in what protects the data, and none in the data itself"


def describe_blocks(report: Report) -> Iterator[str]:
    """Yield the figures on blocks and stripes that --verbose adds."""
    all_data = counted(report.data_blocks, "data block")
    data = f"{report.damaged_blocks:,} of {all_data}"
    parity = counted(report.damaged_parity_blocks, "parity block")
    yield f"damaged: {data} and {parity}; {report.moved_blocks:,} moved"
    if report.metadata_damaged:
        yield "damaged: copies of the header or catalog"
    if report.margin_used and not report.lost_bytes:
        yield f"the worst stripe used {report.margin_used:.0%} of its margin"


def describe_sources(report: Report) -> Iterator[str]:
    """Tell of the volumes, of what each copy gave, and of the backup."""
    if report.identified_by:
        yield f"nothing in it says what it is, so it is taken for a copy of {report.identified_by}"
    if report.volumes_missing and not report.volumes_written:
        yield from named("missing volume", report.volumes_missing)
    if report.volumes:
        still_damaged = set(report.volumes_damaged) - set(report.volumes_written)
        yield from named("damaged volume", sorted(still_damaged))
    yield from named("volume written again", report.volumes_written)
    for copy in report.copies:
        if copy.volumes_used:
            volumes = counted(copy.volumes_used, "volume")
            yield f"{copy.path}: gave {volumes}"
        elif copy.blocks_used:
            unit = "block" if report.creator is None else "slice"
            blocks = counted(copy.blocks_used, unit)
            yield f"{copy.path}: gave {blocks}"
        elif copy.related and report.volumes and not system.path.isdir(copy.path):
            yield f"{copy.path}: gave nothing, and was not checked itself"
        elif copy.related or system.path.isdir(copy.path):
            yield f"{copy.path}: gave nothing"
        else:
            yield f"{copy.path}: adds nothing; it seems to be a copy of some other file"
    if report.backup:
        yield f"the file as it was, with any other bytes in it, is kept as {report.backup}"


def describe_losses(report: Report, *, has_tried_partial: bool) -> Iterator[str]:
    """Say what is beyond repair, and what --partial has made of it."""
    if report.spans_missing:
        if report.sidecar:
            yield "whole sections of the sidecar are missing"
        elif report.blake3:
            yield "whole sections of it are missing"
        else:
            yield "it ends early"
    if report.lost_bytes:
        lost = format_size(report.lost_bytes)
        yield f"lost: {lost} of {format_size(report.size)}"
    if not has_tried_partial or report.status is not Status.UNRECOVERABLE:
        return
    if report.salvaged:
        yield from capped(_doubtful_ranges(report))
    elif report.sidecar:
        yield "no more of what is lost can be restored, so --partial has written nothing"
    if not (report.output or report.sidecar):
        yield "what has moved cannot be repaired in place; `decode --partial` saves it"


def _doubtful_ranges(report: Report) -> list[str]:
    """Return a line for each range that --partial has written although it may be wrong."""
    if report.doubtful:
        return [_doubtful(start, stop) for start, stop in report.doubtful]
    lines = []
    for file in report.files:
        is_written = file.partly_recoverable or report.output
        if is_written:
            for start, stop in file.doubtful:
                doubtful = _doubtful(start, stop)
                lines.append(f"{doubtful} of {file.path}")
    return lines


def _doubtful(start: int, stop: int) -> str:
    return f"doubtful: bytes {start} to {stop - 1}"
