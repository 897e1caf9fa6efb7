"""Streams of faces, with a sure bound on those to come: the paper. See docs/method/faces.md."""
