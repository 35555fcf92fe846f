"""Reads an Abaqus input file. meshio misreads or drops parts, surfaces and several kinds of set."""
