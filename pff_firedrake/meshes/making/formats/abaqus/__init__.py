"""Reads an Abaqus input file.

meshio is not used: it keeps only the last *NODE block, and ignores instances, *SURFACE and NSET= on *NODE. It also
drops the numbers of nodes and elements, so the sets that it lacks could not be added.
"""
