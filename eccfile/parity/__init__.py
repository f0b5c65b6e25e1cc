"""Presents stored parity to the rest of eccfile, whatever its format is.

1. `finding.lookup` finds the parity that a path stands for. `copies` holds what `--from` names,
   and `foreign` knows the files that only look like parity.
2. `base.ParitySet` is all that verification and repair know of it: its spans, the files in each,
   and their blocks, checksum and code.
3. `native` implements that for eccfile's own containers and sidecars, and `par2` for PAR2 sets.

In any format, an `entry` records one name, and `recording` makes it from what is on the disk. A
record that is no longer current is `retired`.

A new kind of parity set is a package beside `native` that implements the classes in `base`.
`finding.lookup` must know its suffix, and `api.opening` must choose it. Only native sets can be
updated.
"""
