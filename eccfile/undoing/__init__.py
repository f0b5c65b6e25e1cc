"""Saves what a repair or an update overwrites, and puts it back.

1. `records` defines what is saved: only the bytes that the new content does not have.
2. `log` stores the records of one run in a file, and syncs them before anything is overwritten.
3. `put_back` goes through a log backwards. It refuses a file that has changed since.

Nothing here needs the sidecar's content. Files that a repair has created are never removed.
"""
