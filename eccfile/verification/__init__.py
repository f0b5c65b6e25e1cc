"""Checks data against its parity, and judges what it finds. It changes nothing.

1. `files` lists what a sidecar protects, and `matching` pairs its records with those files.
   `system_limits` allows for what this system cannot hold. A `part` narrows the check.
2. `spans` is the one loop that recovers each span, and `totals` counts the damage. Before it,
   `whole_files` reads the files that the spans would read in many small pieces.
3. `evidence` collects what the spans and the disk show of each recorded name.
4. `closer` adds the `likeness` of each damaged file to its record, and of the `candidates` under
   other names that may be it. `clock` says which mtimes count as unchanged.
5. `verdicts` is a pure function from that evidence to a state, such as rotted or edited.
6. `sidecars` runs these steps, and returns a frozen `Verification`.
7. `wrong_sidecar` refuses data that is not here, or is not what the sidecar was made for.

A container has no names to judge, so it needs step 2 alone. For `status`, `unread_changes` tells
what has changed after step 1. `alarm` names damage early, and `states` lists the verdicts.
"""
