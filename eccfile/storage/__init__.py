"""Files, folders and pipes as sources of blocks, and writing that loses nothing."""
