"""Paths conditioned to stay positive. See docs/method/meanders.md."""
