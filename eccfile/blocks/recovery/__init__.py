"""Gets the right bytes of one span back, from whatever is left of its data and its parity.

`span.recover_span` takes `SpanInputs` and returns a frozen `SpanResult`. Each of its steps works
only on the blocks that the steps before have left:

1. Check each block where it should be (`in_place`). If any is bad, `restoring` takes steps 2 to 6.
2. Search for blocks that have moved (`search`), and place the rest by their `neighbours`.
3. Take blocks from other `copies`.
4. Correct small faults from the checksums alone (`mending`).
5. Decode with the code: in one pass for `erasures` or `rot` if the span is large, or by `stripes`.
   Those are read into a `band`, and decoded by `columns`. Where that is not enough, `joint` finds
   garbage, and `alternating` lets the checksums help with bit errors.
6. Restore blocks that have lost or gained bytes in a `sweep`, with their `starts` and `cursors`.
7. Check each file's digest.

If nothing suggests that bytes have moved, steps 4 and 5 are tried once before any search.

Recovery writes nothing and knows no file format: the checksum, the digest, the block size and the
code are all inputs. It does not judge whether a difference is damage or an edit.
"""
