"""Reads files, folders and pipes, and writes them so that no interruption loses anything.

Reading:
1. `endpoints` turns a path or a stream into a `Source`, and `tree` lists a folder without its
   `excludes`. `paths` reaches the names in a folder without following any link.
2. A `Source` reads at any offset. What a failing disk cannot deliver reads as zeros, and is noted.
3. A pipe can be read only once, so a `Spool` keeps it.

Writing always goes through an `Output`. This package has three kinds:
1. `outputs` makes a new file: it is written, then synced, and only then named.
2. `in_place` writes over parts of a file, and `journal` says so until that is finished.
3. `replacement` stages a file's whole new content beside it, and then renames that into place.

This package knows nothing of blocks, codes or formats.
"""
