"""Whole paths, as trees of bridges that are never stored. See docs/method/tree.md."""
