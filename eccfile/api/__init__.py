"""The Python API: a thin file for each command, whose function returns a report.

1. `opening` opens the parity set and lists the data that it protects.
2. The command calls the layers below: `verification`, then `repairing` or `updating`; or
   `protection`; or `undoing`.
3. `reporting` turns what they return into one of the `reports`.

No command imports another. `batch` runs one of them on many paths.
"""
