"""The components of a stored Cauchy stress, its von Mises stress and its largest principal stress.

A stress is stored as the distinct components of the symmetric tensor, along the last axis of an array.
"""

import numpy as np

from ..meshes.arrays import Floats, batches

# In ParaView's order. On a plane mesh zz is across the plane, which in a body of revolution is around the axis.
_COMPONENTS = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "xy": (0, 1), "yz": (1, 2), "xz": (0, 2)}
INVARIANTS = ("von_mises", "max_principal")


def components(dimension: int) -> dict[str, tuple[int, int]]:
    """The name, the row and the column of each that is stored."""
    return dict(list(_COMPONENTS.items())[: 2 * dimension])


def names(dimension: int) -> list[str]:
    return [*(f"stress_{name}" for name in components(dimension)), *INVARIANTS]


def tensor(stresses: Floats) -> Floats:
    """The full 3 × 3 tensor."""
    full = np.zeros((*stresses.shape[:-1], 3, 3))
    for k, (i, j) in enumerate(components(stresses.shape[-1] // 2).values()):
        full[..., i, j] = full[..., j, i] = stresses[..., k]
    return full


def scalar(name: str, stresses: Floats) -> Floats:
    """One of the `names`."""
    if name == "von_mises":
        return _von_mises(stresses)
    if name == "max_principal":
        return _max_principal(stresses)
    return stresses[..., list(_COMPONENTS).index(name.removeprefix("stress_"))]


def _von_mises(stresses: Floats) -> Floats:
    xx, yy, zz, *shear = np.moveaxis(stresses, -1, 0)
    return np.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * sum(part**2 for part in shear))


def _max_principal(stresses: Floats) -> Floats:
    xx, yy, zz, xy, *across = np.moveaxis(stresses, -1, 0)
    if across:
        rows = stresses.reshape(-1, 6)
        largest = [np.linalg.eigvalsh(tensor(rows[some]))[:, -1] for some in batches(len(rows))]
        return np.concatenate([np.empty(0), *largest]).reshape(xx.shape)
    return np.maximum((xx + yy) / 2 + np.hypot((xx - yy) / 2, xy), zz)
