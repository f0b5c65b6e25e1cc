"""Holds every call that differs between operating systems.

Other packages use `system`, and never `fcntl`, `signal`, the `O_` flags or folder descriptors.
To support another system, write a module with the names that `posix.py` has, and choose it here.
Nothing here imports numpy, so that the command line starts quickly.
"""

from eccfile.platform import posix as system

__all__ = ["system"]
