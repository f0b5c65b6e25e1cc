"""Packs and unpacks the bytes of containers and sidecars, as docs/format.md defines them.

1. `sizing` chooses a span's block size and rows, and `geometry` says where its parts then lie.
2. The `manifest` has an entry for each file. It goes into the `catalog`, with the checksums.
3. The `header` describes all that, and `chain` links it to the span before.
4. A span that an update appends has `amendments` to earlier entries.

Nothing here reads or writes a file.
"""
