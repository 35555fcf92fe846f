"""Carries fields through a refinement as the very same polynomials, whether constant, linear or quadratic."""

import math
from itertools import product

import numpy as np

from ..arrays import ByCell, Floats
from ..shapes import UNIT_SQUARE, Shape, between

_QUADRATIC, _WITHIN = "quadratic ", "corners within the ancestor"


def packed(fields: ByCell, shape: Shape) -> ByCell:
    """Values by cell and node as the data of a `Refinement`, which splits constant and linear ones by itself.

    A quadratic field goes along whole. Each cell then also carries where its corners lie in its ancestor.
    """
    data = {}
    for name, values in fields.items():
        if values.ndim == 1 or values.shape[1] <= shape.corners:
            data[name] = values
        else:
            data |= {_QUADRATIC + name: values[:, None], _WITHIN: np.tile(_corners(shape), (len(values), 1, 1))}
    return data


def unpacked(data: ByCell, shape: Shape) -> ByCell:
    """The fields that were `packed`, on the refined cells."""
    fields = {name: values for name, values in data.items() if not name.startswith((_QUADRATIC, _WITHIN))}
    if _WITHIN in data:
        shares = weights(between(data[_WITHIN], np.tile(shape.nodes, (len(data[_WITHIN]), 1))), shape)
        for name in (name for name in data if name.startswith(_QUADRATIC)):
            fields[name.removeprefix(_QUADRATIC)] = np.einsum("cij,cj...->ci...", shares, data[name][:, 0])
    return fields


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
