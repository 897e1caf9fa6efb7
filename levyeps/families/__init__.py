"""The built-in laws, one family to a file."""
