"""Starting and ending Gmsh."""

from contextlib import contextmanager

import gmsh


@contextmanager
def running():
    """Silent, and without the user's own options."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        yield
    finally:
        gmsh.finalize()


def choose(**options):
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)


def write_mesh(path, dimension, **options):
    choose(**options)
    gmsh.model.mesh.generate(dimension)
    gmsh.write(str(path))
    return path
