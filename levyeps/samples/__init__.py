"""`EpsilonStrong` and its kinds, all built on one refinement loop."""
