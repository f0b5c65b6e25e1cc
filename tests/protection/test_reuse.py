"""Which spans an update keeps, from changes that are made by hand."""

import pytest

from eccfile.format.manifest import Entry, Kind
from eccfile.protection.changes import Changes, SpanChanges
from eccfile.protection.reuse import plan_update


def entry(name, size):
    return Entry(Kind.FILE, name.encode(), size=size, digest=name.encode())


def changes(new=0, broken=()):
    """Three spans of one file each: a has 100 bytes, b has 10 and c has 25."""
    spans = [
        SpanChanges(number, size, [entry(name, size)], name not in broken)
        for number, (name, size) in enumerate({"a": 100, "b": 10, "c": 25}.items())
    ]
    return Changes(spans, fresh=[entry("new", new)] * bool(new))


@pytest.mark.parametrize(
    ("changed", "largest", "reuse", "kept", "written"),
    [
        (changes(), 1000, True, [0, 1, 2], []),
        (changes(), 1000, False, [], ["a", "b", "c"]),
        (changes(new=5), 1000, True, [0, 1, 2], ["new"]),
        (changes(new=10), 1000, True, [0, 2], ["b", "new"]),
        (changes(new=15), 1000, True, [0], ["b", "c", "new"]),
        (changes(new=15), 40, True, [0, 2], ["b", "new"]),
        (changes(broken="c"), 1000, True, [0], ["b", "c"]),
    ],
)
def test_a_span_is_kept_unless_it_is_broken_or_short(changed, largest, reuse, kept, written):
    plan = plan_update(changed, largest, (), reuse=reuse)
    assert (list(plan.kept), [each.name.decode() for each in plan.entries]) == (kept, written)
    assert [name.decode() for name in sorted(plan.digests)] == [n for n in written if n != "new"]
