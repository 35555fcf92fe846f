"""Whether a stored run may go on with a given case."""

import hashlib
from pathlib import Path
from typing import Any

from ..case import Case
from ..case.case import flat, storable
from ..case.reading import on_disk
from ..errors import CaseError
from .state import State

# These do not change a step that has been solved. The mesh file, the steps and the levels are compared by other means.
_MAY_CHANGE = (
    *("solver.max_iterations", "solver.max_cuts", "solver.linear", "solver.petsc", "output."),
    *("mesh.file", "load.steps", "load.times", "adapt.levels"),
)


def mesh_digest(case: Case) -> str:
    return hashlib.sha256(on_disk(case.mesh.file).read_bytes()).hexdigest() if case.mesh.file else ""


def require_same(case: Case, stored: dict[str, Any], digest: str, state: State, folder: Path) -> None:
    def refuse(key: str, cause: str) -> CaseError:
        return CaseError(
            f"{key}: {cause}, so the run in {folder} cannot be resumed. "
            "Change it back, or start a new run with another -o or with --overwrite."
        )

    old, new = dict(flat(stored)), dict(flat(storable(case)))
    for key in sorted(old | new, key=lambda key: key not in old or key not in new):
        if old.get(key) != new.get(key) and not key.startswith(_MAY_CHANGE):
            raise refuse(key, f"it was {old.get(key, 'not set')} and is now {new.get(key, 'not set')}")
    if digest != mesh_digest(case):
        raise refuse("mesh.file", "the file's content has changed")
    rows = state.rows
    level = rows[-1]["level"]
    if case.adapt.levels > 1 and not state.snapshot.grid.refinable:
        raise refuse(
            "adapt.levels", 'the stored quadrilaterals cannot be refined (mesh.cells = "triangle" splits them)'
        )
    if level >= case.adapt.levels:
        raise refuse("adapt.levels", f"it is now {case.adapt.levels}, but {level + 1} levels have been started")
    done, schedule = tuple(row["time"] for row in rows if row["level"] == 0), case.load.schedule()
    if done != (schedule if level else schedule[: len(done)]):
        raise refuse("load.times" if case.load.times else "load.steps", "the steps differ from those already solved")
