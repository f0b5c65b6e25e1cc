"""Cuts a container or sidecar into several files, and reads those as one file again.

1. `shares` says which bytes of each span go into which volume, and `names` what a volume is called.
2. `output` cuts what is written into new volumes.
3. `search` finds the volumes of a set, and `source` reads them as the file that they were cut from.
   To all other code, a lost volume is a range that is known to be dead.
4. `damage` tells which volumes are damaged, and `repair` replaces them.
"""
