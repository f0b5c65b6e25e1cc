"""The bytes of containers and sidecars, as docs/format.md defines them. No I/O."""
