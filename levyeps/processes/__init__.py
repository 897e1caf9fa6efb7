"""Laws of Lévy processes, and their envelopes. Nothing here knows of samplers."""
