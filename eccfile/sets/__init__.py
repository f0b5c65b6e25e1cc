"""Presents stored parity to the rest of eccfile, whatever its format is.

1. `naming` finds the container or sidecar that a path stands for, with `volume_names`.
   `each` lists a folder whose files have a sidecar each, and `copies` is what `--from` names.
2. `base.ParitySet` is all that verification and repair know of it: its spans, the files in each,
   and their blocks, checksum and code.
3. `native` implements that for eccfile's own containers and sidecars, and `par2` for PAR2 sets.

A new kind of parity set is a package beside `native` that implements the classes in `base`.
`naming` must know its suffix, and `api.opening` must choose it. Only native sets can be updated.
"""
