"""Jumps with a SciPy law, which is read into a checked table. See docs/method/tables.md."""
