"""Gives each retired record a name of its own in memory. No protected file can have such a name.

So the code that finds records by their names never takes a retired one for today's.
"""

import re

from blake3 import blake3

from eccfile.storage.paths import SCRATCH_PREFIX

_START = re.compile(re.escape(SCRATCH_PREFIX) + rb"[0-9a-f]{16}\.retired/")


def retired_name(update: int, stored_name: bytes, name: bytes) -> bytes:
    """Make the name that a retired record has in memory.

    All pieces of a record get the same name, because one `update` wrote them under one stored name.
    """
    key = b"%d %s" % (update, stored_name)
    tag = blake3(key).hexdigest(8).encode()
    return b"%s%s.retired/%s" % (SCRATCH_PREFIX, tag, name)


def is_retired(name: bytes) -> bool:
    return _START.match(name) is not None


def usual_name(name: bytes) -> bytes:
    """Give the name that a record's file has in its folder, whether it is retired or not."""
    start = _START.match(name)
    return name[start.end() :] if start else name
