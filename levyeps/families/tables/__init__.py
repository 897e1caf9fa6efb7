"""Laws of jumps in a checked form of our own. See docs/method/tables.md."""
