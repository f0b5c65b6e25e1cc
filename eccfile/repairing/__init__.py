"""Acts on a verification, so that the data and its parity are right again.

1. `plan` is a pure function from a verification and the options to a list of `actions`.
2. `apply` performs the actions, and decides nothing. It leaves a user's files to `data_files`.
3. `rewrites` saves in the history what it overwrites in one of those.
4. `renaming` gives the misnamed files of a PAR2 set their names, if there is no room for copies.

A file that cannot be written does not stop the others. (This package is not named `repair`,
because `eccfile.repair` is the public function.)
"""
