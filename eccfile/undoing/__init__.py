"""Goes back in the history: it takes a run back, or restores files as they once were recorded.

An undo is a run of its own, and saves what it overwrites. `taking_back` takes these steps:

1. `due` chooses the run, and what is left to take back of it.
2. `earlier` works out what each file held before that run, and refuses one that has changed since.
3. `records_back` plans the sidecar with the earlier records, whose bytes `finding` looks for. If
   the whole old sidecar was kept, `sidecar_back` plans to put that back instead.
4. Only if nothing is refused, the sidecar is written, and then `files_back` writes the files.

Files that a repair has created are never removed.

For `repair --before`, `before` works out the earlier records. `past` offers them as a parity set,
so that the ordinary repair can work on them. For `forget`, `purging` ends all retired records.
"""
