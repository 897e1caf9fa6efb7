"""The ways to draw a path, one to a folder, and the one place that chooses among them."""
