import subprocess
import sys
from pathlib import Path

from pff_firedrake import Case, run
from pff_firedrake.state import State

ROOT = Path(__file__).parents[1]
CELLS = ["triangle", "quadrilateral"]

# Example 1A, small enough to solve in a fraction of a second.
SMALL = {
    "mesh.box": [[-4, -4], [4, 4]],
    "mesh.refine": [],
    "crack.0.half_width": 0.25,
    "phase_field.length": 0.5,
    "load.steps": 2,
    "adapt.levels": 1,
}

# A crack that grows for a few steps, on a mesh that follows it.
GROWING = {
    "mesh.box": [[-8, -8], [8, 8]],
    "crack": [{"points": [[-1, 0.0625], [1, 0.0625]], "half_width": 0.0625}],
    "phase_field.length": 0.3,
    "adapt.min_size": 0.125,
    "load.volume": "2 * t",
    "load.steps": 4,
}


def small(changes=None):
    return Case.load("sneddon-1a", SMALL).replace(changes or {})


def growing(changes=None):
    return Case.load("injection", GROWING).replace(changes or {})


def solve(case, *args, **kwargs):
    return run(case, *args, progress=False, **kwargs)


def start(problem, time, bound, phi):
    """Begin a step, with the bound and the first iterate of φ by vertex."""
    grid = problem.domain.grid
    problem.load(State(grid, time, {"phi": bound[grid.cells]}), State(grid, time, {"phi": phi[grid.cells]}))


def command(*arguments, ranks=1):
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, "-m", "pff_firedrake", *map(str, arguments)]


def pff(*arguments, ranks=1, **kwargs):
    return execute(command(*arguments, ranks=ranks), **kwargs)


def execute(arguments, timeout=7200, **kwargs):
    return subprocess.run(arguments, capture_output=True, text=True, timeout=timeout, **kwargs)


def written(case, folder):
    path = folder / "case.toml"
    path.write_text(case.to_toml(), encoding="utf-8")
    return path


def imbalance(table):
    """The largest difference between the work and the gain in energy since the first step, over all that work."""
    energies = table.bulk_energy + table.crack_energy + table.dissipated_energy
    work, energy = (values - values.iloc[0] for values in (table.external_work, energies))
    return abs(work - energy).max() / work.iloc[-1]
