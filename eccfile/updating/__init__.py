"""Changes the records of a sidecar, under one rule:

    A record ends only after its span has been checked. If its bytes can still be had, they are
    first saved in the history.

The rule names no mtime, so a wrong guess about a file can only be inconvenient.

1. `layout` reads what the spans hold, and `survey` finds the records that may have changed.
2. `checking` checks those, and every span that will be computed again.
3. `fates` is a pure function that says what becomes of each record in the `scope`. Together they
   are a `revision`.
4. `plan` is a pure function from that to the new spans, with `reuse` to say which old ones stay.
   `refusals` stops what must not be done. A dry run ends here.
5. `apply` goes through the plan: `keeping` saves the old versions, rot is repaired, and `rewriting`
   writes the new sidecar. It uses `held` for recorded versions that the disk does not have, and
   `appending` where files were only added. `replacing` puts the new sidecar in place.

An undo makes a revision of its own, and goes on from step 2. `protect -f` writes its sidecar first,
and `superseding` then finds and saves what that ends.
"""
