"""The first grid of a case: from a box, a mesh file or a Firedrake mesh."""
