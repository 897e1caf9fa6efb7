"""The sampling functions: the paper's Algorithms 1, 2 and 3, and exact draws."""
