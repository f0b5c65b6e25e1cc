"""Changes the records of a sidecar, under one rule:

    A record ends only after its span has been checked. If its bytes can still be had, they are
    first saved in the history.

The rule does not depend on mtimes, so a wrong guess about a file loses no data. Most updates end no
record. They retire the outdated ones instead, which leaves their bytes in the parity.

1. A `job` has the sidecar, its `layout` and its `options`. `survey` finds the records that may have
   changed.
2. `checking` takes steps 3 and 4, and then checks the records that are in doubt or end, and each
   span that will be computed again. It repeats that until nothing more needs a check.
3. `fates` says what becomes of each record in the `scope`. Together they are a `revision`.
4. `plan` turns that into the new spans. `reuse` says which old ones stay, within the `limits`, and
   `amending` says what changes in them.
5. `refusals` and `room` stop what must not be done. A dry run ends here.
6. `apply` goes through the plan. `keeping` saves the old versions, and `old_sidecar` the whole
   sidecar if that is needed. Rot is repaired, and `span_writing` writes the spans. It uses `held`
   for recorded versions that the disk does not have. `appending` or `replacing` puts them in force.
7. `carrying` keeps what scrubs have found, and `rot_warning` names edits that look like rot.

An undo makes a revision of its own, which is checked, planned and applied in the same way.
`protect -f` writes its sidecar first, and `superseding` then finds and saves what that ends.
"""
