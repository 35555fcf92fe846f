"""Reads mesh files into grids; `files.read_grid` is the entry.

Each reader but Gmsh's fills a `MeshContents`. `cells` then makes a grid of its elements, and `sets` groups of its sets.
"""
