"""The first exit between barriers. See docs/method/exits.md."""
