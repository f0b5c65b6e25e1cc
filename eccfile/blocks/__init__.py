"""Keeps track of the numbered blocks of one span, and recovers them. It knows no file format.

1. `layout` says which blocks form each stripe.
2. `locations` says where each block lies: in which source, at which of the `positions`, and with
   which `patches` on top.
3. `reader` reads blocks from there, with their checksums.
4. `table` records where each block came from, and what vouches for it.
5. `digests` hashes the files that the blocks belong to.
6. `passes` sums up the parity of stripes while their data is read in order. `spread` shares the
   work of a code among threads.
7. `recovery` uses all of those to get bad blocks back.
"""
