"""Makes what a release has beside its source: the wheels, and the man page."""
