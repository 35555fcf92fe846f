"""Tests of a solution: whether its load can be carried, whether it is stable, and whether it is plausible."""
