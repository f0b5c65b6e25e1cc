"""The Python API: a file for each command, whose function returns a report.

1. `opening` opens the parity set and lists the data that it protects.
2. The command calls the layers below: `verification`, then `repairing` or `updating`; or
   `protection`; or `undoing`.
3. `reporting` and `write_reporting` turn what they return into a report. Each kind of report has a
   module of its own, because a command would spend milliseconds on each class that it does not use.

No command imports another. `batch` runs one of them on many paths.
"""
