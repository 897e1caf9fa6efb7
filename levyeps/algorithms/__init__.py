"""The sampling functions, the paper's Algorithms 1 to 3 among them."""
