"""Reads and writes eccfile's own containers and sidecars, however they are damaged.

1. `opening` opens the files, and `text_mode` undoes a transfer that converted line endings.
2. `reader` finds each span by its `headers`, which `signature_scan` finds at any bit.
3. `catalogs` gets a span's checksums and list of files back from the pieces that are left.
4. `appended` amends those lists by what updates have added at the end.
5. `parity_set` and its `spans` turn all that into the inputs of recovery.
6. `audit` judges the stored bytes themselves, and `writing` writes them again.

`format` packs and unpacks the bytes for all of those, and `volumes` cuts them into several files.
"""
