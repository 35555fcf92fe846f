"""Carries a field that is sampled at `Shape.nodes` through a refinement, as the very same polynomial."""

import math
from itertools import product

import numpy as np

from ..arrays import ByCell, Floats
from ..shapes import UNIT_SQUARE, Shape, between


def as_cell_data(samples: Floats, shape: Shape) -> ByCell:
    """Each cell takes its ancestor's samples along, and where its own corners lie in that ancestor."""
    return {"samples": samples[:, None], "within": np.tile(_corners(shape), (len(samples), 1, 1))}


def from_cell_data(cell_data: ByCell, shape: Shape) -> Floats:
    nodes = np.tile(shape.nodes, (len(cell_data["within"]), 1))
    return weights(between(cell_data["within"], nodes), shape) @ cell_data["samples"][:, 0]


def weights(points: Floats, shape: Shape) -> Floats:
    """The share of each sample in the value at points of the unit square or simplex."""
    nodes = between(_corners(shape)[None], shape.nodes[None])[0]
    return _monomials(points, shape) @ np.linalg.inv(_monomials(nodes, shape))


def _corners(shape: Shape) -> Floats:
    return np.eye(shape.corners)[:, 1:] if shape.is_simplex else UNIT_SQUARE.astype(float)


def _monomials(points: Floats, shape: Shape) -> Floats:
    """Q2, or P2 and a triangle's bubble."""
    powers = [power for power in product(range(3), repeat=shape.dimension) if sum(power) <= 2 or not shape.is_simplex]
    bubble = [points.prod(axis=-1) * (1 - points.sum(axis=-1))] * (len(shape.nodes) - len(powers))
    raised = [[np.ones_like(x), x, x * x] for x in np.moveaxis(points, -1, 0)]
    return np.stack([*(math.prod(x[k] for x, k in zip(raised, power, strict=True)) for power in powers), *bubble], -1)
