"""Brownian motion with compound Poisson jumps. See docs/method/jump_by_jump.md."""
