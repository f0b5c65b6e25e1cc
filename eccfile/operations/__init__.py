"""The Python API: each command as a function that returns a report."""
