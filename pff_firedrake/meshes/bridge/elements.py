"""Finite elements, and where their nodes lie."""

import firedrake as fd
import numpy as np
import ufl
from finat.ufl import FiniteElementBase

from ..arrays import Ints
from ..shapes import corner_sets


def stable_quadratic(cell: ufl.Cell) -> FiniteElementBase:
    """Q2, or P2 with the bubbles that a discontinuous P1 pressure needs; all with a nodal basis."""
    element, dimension = fd.FiniteElement("CG", cell, 2), cell.topological_dimension
    if not cell.is_simplex:
        return element
    on_faces = [fd.FiniteElement("FB", cell, 3)] if dimension == 3 else []
    return fd.NodalEnrichedElement(element, *on_faces, fd.FiniteElement("B", cell, dimension + 1))


def sample_element(cell: ufl.Cell) -> FiniteElementBase:
    """The one whose nodes are `Shape.nodes`."""
    return stable_quadratic(cell) if cell.topological_dimension == 2 else fd.FiniteElement("CG", cell, 2)


def node_parts(space: fd.FunctionSpace, corners: fd.FunctionSpace) -> Ints:
    """For each node of a cell, the part that it lies inside, as a set of the nodes of the P1 or Q1 space `corners`."""
    element, closures = space.finat_element, corners.finat_element.entity_closure_dofs()
    parts = np.zeros(element.space_dimension(), dtype=np.int64)
    for dimension, entities in element.entity_dofs().items():
        for entity, nodes in entities.items():
            parts[nodes] = corner_sets(np.array(closures[dimension][entity]))
    return parts
