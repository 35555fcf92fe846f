"""Mesh files that are not from Gmsh. Each reader fills a `MeshContents`, and `sets` makes groups of its sets."""
