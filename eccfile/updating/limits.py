"""Says how weak and how large a folder's sidecar may become before an update deals it afresh."""

#: Updates keep at least this share of the promised strength.
LEAST_STRENGTH = 0.75
#: A folder of up to this size keeps all of the promise, because dealing it afresh costs little.
SMALL_FOLDER = 256 << 20
#: A sidecar is at most 1.5 times a fresh one. Sizes are estimated, so this stays below that.
MOST_GROWTH = 1.46
#: A sidecar that is rewritten must leave room for the updates that append to it.
MOST_GROWTH_AFTER_REWRITE = 1.25
#: Retired files may use up this share of a span's parity.
MOST_RETIRED = 0.25
#: A smaller sidecar is copied in no time, so nothing is appended to it.
SMALL_SIDECAR = 1 << 20
#: All amendments of one update must fit into one manifest.
MOST_AMENDMENTS_SIZE = 16 << 20
