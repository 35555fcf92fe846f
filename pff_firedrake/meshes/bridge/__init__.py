"""From a grid to Firedrake: the distributed mesh, its fields, hanging nodes and assembly."""
