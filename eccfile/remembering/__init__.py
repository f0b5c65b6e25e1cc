"""Remembers every run that has changed a user's file or a record, in `NAME.parity.undo/`.

1. `places` says where the files of each numbered run lie.
2. `log` writes the log of a run, and syncs it before anything is overwritten. `framing`,
   `records` and `accounts` define its bytes. `overwriting` saves what is written over in one file.
3. `versions` stores the old versions of the files whose records a run ends. Some are stored as
   `differences` from a later version.
4. `runs` reads the logs back, and works out what is still in effect.
5. `pruning` drops what has been kept for long enough.

Beside the runs lie the `checks` of scrubs, and the names that are `undecided`.

A log is never changed once its run is over. An undo is a new run, which names the run that it takes
back. Nothing here knows how to check a file, or how to write a sidecar.
"""
