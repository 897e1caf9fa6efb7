"""Processes made from processes, and the bases of the built-in ones."""
