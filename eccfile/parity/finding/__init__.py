"""Finds the parity that belongs to some data, wherever a user has put it.

1. `lookup` says which parity one path stands for. It first tries the usual names, from `naming`.
2. If there is none, `nearby` looks round the data, and `fitting` judges each find by its content.
3. `grouping` joins several paths that are one set, such as volumes.
4. `each` lists a folder whose files have a sidecar each.
"""
