"""Figures of a run, and the picture of a case before it is run. Nothing here needs Firedrake."""
