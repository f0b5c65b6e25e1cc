"""Makes parity: a new container or sidecar, or a sidecar that is brought up to date.

1. `options` chooses the code and the size of each span, and `fitting` meets limits on sizes.
2. `files` cuts a long file into spans. For a folder, `pools` deals the files over the spans,
   `strength` says how much parity each needs, and `folders` writes them. Busy and unreadable
   files are `left_out`.
3. `span_writer` writes each span, for which `encoding` reads the data and computes the parity.

An update, which `updates` runs, works as a repair does:

1. `changes` checks what has changed within the `scope`, and `suspicions` whether it may be rot.
2. If so, everything is verified. `decisions` then says what is rot, an edit, or undecided.
3. `reuse` is a pure function that plans which spans to keep.
4. `rewriting` writes the new sidecar, with `held` for the recorded versions of `undecided` files.
5. `replacing` puts it in place, and keeps the old one after a large loss. Where files were only
   added to a large sidecar, `appending` writes their spans at its end instead.
"""
