"""Kills a command in this very process, which is a hundred times as quick as a real kill."""

import contextlib
import os
from itertools import count

_WRITING_CALLS = ["pwrite", "ftruncate", "utime", "link", "symlink", "rename", "unlink"]
_WRITING_CALLS += ["mkdir", "rmdir", "fchmod"]


class Killed(BaseException):
    pass


@contextlib.contextmanager
def killed_at(moment):
    """From this writing call on, none reaches the disk. So nothing can be cleaned up either."""
    calls = count()
    real = {name: getattr(os, name) for name in _WRITING_CALLS}

    def deadly(name):
        def call(*arguments, **options):
            if next(calls) >= moment:
                raise Killed
            return real[name](*arguments, **options)

        return call

    for name in real:
        setattr(os, name, deadly(name))
    try:
        yield
    finally:
        for name, call in real.items():
            setattr(os, name, call)
