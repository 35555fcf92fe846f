"""Meshes: where they come from, how they are refined, and everything about hanging nodes.

A `Grid` is a whole mesh in NumPy arrays, the same on every rank. A `Domain` is its distributed Firedrake mesh.
Importing a grid module does not import Firedrake, so a case can be checked without it.
"""
