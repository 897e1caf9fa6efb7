"""Extrema over all time. See docs/method/endless.md."""
