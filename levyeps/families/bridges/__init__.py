"""The bridges of the built-in processes. See docs/method/bridges.md."""
