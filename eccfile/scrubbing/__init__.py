"""Checks an archive a share at a time, starting with what has waited longest.

1. `stretches` cuts each span by the times at which its blocks were last read, and chooses some.
2. `budget` says how much may be read, for how long, and how fast.
3. `reading` compares the chosen blocks with their checksums, and notes in `place` how far it is.
4. The files that it suspects are judged by `verification`, as for `verify`. `known` remembers the
   damage, until a repair or an update settles it.

A scrub writes nothing but what it remembers, and takes no lock.
"""
