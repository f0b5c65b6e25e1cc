"""Presents stored parity to the rest of eccfile, whatever its format is.

1. `finding` finds the parity that a path stands for: by `naming` and `volume_names`, or else
   `nearby`, where `fitting` judges by content. `grouping` joins the paths that are one set.
   `each` lists a folder whose files have a sidecar each, and `copies` is what `--from` names.
2. `base.ParitySet` is all that verification and repair know of it: its spans, the files in each,
   and their blocks, checksum and code.
3. `native` implements that for eccfile's own containers and sidecars, and `par2` for PAR2 sets.

A new kind of parity set is a package beside `native` that implements the classes in `base`.
`finding` must know its suffix, and `api.opening` must choose it. Only native sets can be updated.
"""
