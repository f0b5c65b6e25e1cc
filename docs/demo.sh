#!/bin/sh
# Encodes a real file (numpy's compiled core), damages it four ways, and gets it back.
set -eu
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"
cp "$(python -c 'from numpy._core import _multiarray_umath as m; print(m.__file__)')" program

step() {
    printf '\n$ %s\n' "$*"
    "$@"
}

step eccfile --version
step eccfile encode program
step eccfile corrupt program.ecc --in-place --seed 1 --burst 2% --sectors 1% --flips 40 --delete-bytes 5
step eccfile verify program.ecc || [ $? = 1 ]
step eccfile decode program.ecc -o restored
step cmp program restored
printf '\nThe restored file is the same as the original.\n'
