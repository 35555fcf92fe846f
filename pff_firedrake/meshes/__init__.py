"""Meshes. A `Grid` is this rank's cells as arrays, and the modules here find things on it.

`making` gives the first grid of a case, `refining` gives the next, and `bridge` makes a Firedrake mesh of one. Only
`bridge` and `making.adoption` import Firedrake at the top, so a case can be checked without it.
"""
