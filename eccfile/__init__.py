"""Protect files with error-correcting codes."""
