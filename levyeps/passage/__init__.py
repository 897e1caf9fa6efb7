"""First passage: its times, its mean and its probability."""
