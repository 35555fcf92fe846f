"""Mesh files that are not from Gmsh. Each reader fills a `Model`, and `sets` makes groups of its sets."""
