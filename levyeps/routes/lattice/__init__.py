"""Exact extrema from slices. See docs/method/lattice.md."""
