"""Finding spans and blocks wherever they lie, and mending stripes."""
