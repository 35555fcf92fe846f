"""Meshes as NumPy arrays. A `Grid` holds this rank's cells, and the modules here find things on it.

`making` gives the first grid of a case, `formats` reads mesh files, `refining` refines, and `bridge` makes a Firedrake
mesh of a grid. Only `bridge` and `making.firedrake_meshes` import Firedrake at the top, so a case can be checked
without it.
"""
