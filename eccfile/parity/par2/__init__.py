"""Reads PAR 2.0 recovery sets, and recovers their files. It never writes a `.par2` file.

PAR2 cuts files into slices of any size, and all slices are one stripe of a Reed-Solomon code.

1. `finding` chooses the files of a set, and `packets` scans them, however they are damaged.
2. `description` reads the list of files from the packets, and `names` makes each name safe.
3. `parity_set` presents all that as a set of one span, which `recovery` then recovers:
4. `assembling` hashes each file. If one is wrong, `slices` checks its slices by their `crc`,
   `locating` searches for the bad ones, and `decoding` gets the rest from the `code`.
5. `assembling` then describes the right bytes as blocks, which is what a repair works with.
"""
