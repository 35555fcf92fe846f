"""Memory stays flat."""

import os
from pathlib import Path

import numpy as np
import pytest
from helpers import small

from pff_firedrake.adapt.levels import first_grid
from pff_firedrake.checks import prepare
from pff_firedrake.meshes.crack_fronts import initial_phase_field
from pff_firedrake.parallel import Ranks
from pff_firedrake.progress import Progress
from pff_firedrake.simulation import Simulation
from pff_firedrake.state import State
from pff_firedrake.stepping.control import Control
from pff_firedrake.stepping.stepper import Stepper
from pff_firedrake.storage.folder import Folder

pytestmark = pytest.mark.slow


def megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(("cells", "split"), [("triangle", "volumetric"), ("quadrilateral", "none")])
def test_over_50_remeshings(cells, split):
    changes = {"formulation": "mixed", "mesh.cells": cells, "phase_field.split": split, "mesh.refine": [{"times": 2}]}
    case, used = small(changes), []
    for _ in range(60):
        grid = first_grid(case, prepare(case))
        stepper = Stepper(case, Progress(False))
        start = State(grid, 0, {"phi": initial_phase_field(case, grid)[grid.cells]})
        state, _ = stepper.step(start, Control(case.load, case.phase_field.length, 0, []))
        stepper.on(state.grid).measure(state)
        used.append(megabytes())
    assert np.median(used[-10:]) - np.median(used[5:15]) < 25


@pytest.mark.parallel([1, 2])
def test_over_500_output_steps(tmp_path):
    case = small({"load.pressure": "1e-4 * t", "load.steps": 520, "mesh.refine": [{"times": 2}]})
    folder, used = Folder(Ranks.world().each(tmp_path)[0], case, Ranks.world()), []
    folder.open(resume=False, overwrite=False)
    for state, changed in Simulation(case, prepare(case), Progress(False)).steps():
        folder.save(state, changed)
        used.append(megabytes())
    assert np.median(used[-20:]) - np.median(used[20:40]) < 25
