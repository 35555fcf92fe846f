import numpy as np
import pytest
from helpers import ROOT

from pff_firedrake import Result


def test_a_stored_solid_goes_to_pyvista():
    result = Result.load(ROOT / "tests" / "format-4")
    grid = result.to_pyvista()
    assert grid.n_cells == result.table.cells[0]
    assert grid.volume == pytest.approx(np.ptp(grid.points, axis=0).prod())
    assert grid["u"][:, 1] == pytest.approx(1e-3 * grid.points[:, 1], abs=1e-9)
    assert grid["von_mises"] == pytest.approx(3e-3)
