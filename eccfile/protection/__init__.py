"""Makes parity from data as it is: a new container or sidecar. It knows nothing of checking.

1. `options` chooses the code and the size of each span, and `fitting` meets limits on sizes.
2. `files` cuts a long file into spans. For a folder, `dealing` plans the spans: `pools` deals the
   files over them, and `strength` says how much parity each needs. `folders` writes them. Busy and
   unreadable files are `left_out`.
3. `span_writer` writes each span, for which `encoding` reads the data and computes the parity.
4. `resuming` lets an interrupted run go on after the last pool that it has finished.
"""
