"""Changes the records of a sidecar, under one rule:

    A record ends only after its span has been checked. If its bytes can still be had, they are
    first saved in the history.

The rule names no mtime, so a wrong guess about a file can only be inconvenient. Most updates end no
record. They retire it instead, which leaves its bytes in the parity.

1. A `job` has the sidecar and its `layout`. `survey` finds the records that may have changed.
2. `checking` checks those that are in doubt or end, and every span that will be computed again.
3. `fates` is a pure function that says what becomes of each record in the `scope`. Together they
   are a `revision`.
4. `plan` is a pure function from that to the new spans. `reuse` says which old ones stay, within
   the `limits`, and `amending` says what changes in them. `refusals` and `room` stop what must not
   be done. A dry run ends here.
5. `apply` goes through the plan: `keeping` saves the old versions, rot is repaired, and `rewriting`
   writes the spans. It uses `held` for recorded versions that the disk does not have. `appending`
   or `replacing` puts them in force.

An undo makes a revision of its own, and goes on from step 2. `protect -f` writes its sidecar first,
and `superseding` then finds and saves what that ends.
"""
