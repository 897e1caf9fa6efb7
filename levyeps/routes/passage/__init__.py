"""The time and the chance of first passage. See docs/method/passage.md."""
