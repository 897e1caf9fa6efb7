"""The ways to start a path, and the one place that chooses among them."""
