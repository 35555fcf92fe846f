"""The first grid of a case: from a box, a Gmsh file or a Firedrake mesh."""
