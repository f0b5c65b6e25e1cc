"""Holds every call that differs between operating systems.

Other packages use `system`, and never `fcntl`, `signal`, special flags or folder descriptors. They
use `system.path` for paths on the disk, and `posixpath` for the names that a parity set stores.
`posix.py` and `windows.py` have the same names, which mypy checks for both.
Nothing here imports numpy, so that the command line starts quickly.
"""

import sys

if sys.platform == "win32":
    from eccfile.platform import windows as system
else:
    from eccfile.platform import posix as system

__all__ = ["system"]
