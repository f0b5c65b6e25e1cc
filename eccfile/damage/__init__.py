"""Damage on purpose: corruption of files, channels for words, and simulation."""
