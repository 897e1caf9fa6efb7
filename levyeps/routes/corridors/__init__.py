"""Staying between barriers. See docs/method/barriers.md."""
