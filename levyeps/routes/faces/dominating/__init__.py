"""The paper's Algorithm 3 as printed, for stable processes."""
