"""Streams of faces, each with a sure bound on the faces still to come."""
