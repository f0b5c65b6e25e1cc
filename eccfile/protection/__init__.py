"""Makes parity: a new container or sidecar, or a sidecar that is brought up to date.

1. `options` chooses the code and the size of each span.
2. `files` cuts a long file into spans, and `folders` groups a folder's files into them.
3. `span_writer` reads each span's data, computes its parity, and writes it.

An update works as a repair does: `changes` checks what the user has changed, `reuse` is a pure
function that plans which spans to keep, and `folders` writes the new sidecar.
"""
