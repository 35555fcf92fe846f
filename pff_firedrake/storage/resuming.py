"""Checks that the case given to `--resume` agrees with the stored one in all that has shaped the solved steps."""

import hashlib
import io
from pathlib import Path
from typing import Any

from ..case import Case
from ..case.case import flat, storable
from ..case.reading import Keys
from ..case.schema import Section
from ..errors import CaseError
from ..measuring.snapshot import RunRecord
from ..meshes.formats.reading import files_of

# These do not change a step that has been solved. The mesh file, the steps and the levels are compared by other means.
_MAY_CHANGE = (
    *("solver.max_iterations", "solver.max_cuts", "solver.linear", "solver.petsc", "output."),
    *("mesh.file", "load.steps", "load.times", "load.stop", "adapt.levels"),
)


def mesh_digest(case: Case) -> str:
    """Of the mesh file, and of those that belong to it."""
    digests = []
    for path in files_of(Path(case.mesh.file)) if case.mesh.file else []:
        with path.open("rb") if path.stat().st_size else io.BytesIO() as file:  # as the readers see it
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return hashlib.sha256("".join(digests).encode()).hexdigest() if len(digests) > 1 else "".join(digests)


def require_same(case: Case, stored: Keys, same_mesh_file: bool, record: RunRecord, folder: Path) -> None:
    """Refuse a `case` that would have solved the steps of `record` otherwise than the `stored` one did."""

    def refuse(key: str, cause: str) -> CaseError:
        return CaseError(
            f"{key}: {cause}, so the run in {folder} cannot be resumed. "
            "Change it back, or start a new run with another -o or with --overwrite."
        )

    old, new = dict(flat(_with_defaults(stored, case))), dict(flat(storable(case)))
    for key in sorted(old | new, key=lambda key: key not in old or key not in new):
        if old.get(key) != new.get(key) and not key.startswith(_MAY_CHANGE):
            raise refuse(key, f"it was {old.get(key, 'not set')} and is now {new.get(key, 'not set')}")
    if not same_mesh_file:
        raise refuse("mesh.file", "the file's content has changed")
    rows = record.rows
    level = rows[-1]["level"]
    if case.adapt.levels > 1 and not record.snapshot.grid.refinable:
        raise refuse(
            "adapt.levels", 'the stored quadrilaterals cannot be refined (mesh.cells = "triangle" splits them)'
        )
    fixed = ("load.stop", *("load.steps", "load.times") * bool(case.load.stop or case.load._is_adaptive()))
    for key in old | new if level else ():
        if key.startswith(fixed) and old.get(key) != new.get(key):
            raise refuse(key, "it has changed, but the first level has ended")
    if level >= case.adapt.levels:
        raise refuse("adapt.levels", f"it is now {case.adapt.levels}, but {level + 1} levels have been started")
    done, schedule = tuple(row["time"] for row in rows if row["level"] == 0), case.load.schedule()
    passed = schedule if level and case.load.stop is None else tuple(time for time in schedule if time <= done[-1])
    met = done if not case.load._is_adaptive() else tuple(sorted(set(done) & set(schedule)))
    if passed != met or schedule[-1] < done[-1]:
        raise refuse("load.times" if case.load.times else "load.steps", "the steps differ from those already solved")


def _with_defaults(stored: Any, given: Any) -> Any:
    """A key that did not exist when the run was stored had its default. `given` tells which section this is."""
    if isinstance(given, tuple) and isinstance(stored, list):
        return [*map(_with_defaults, stored, given), *stored[len(given) :]]
    if not (isinstance(given, Section) and isinstance(stored, dict)):
        return stored
    fields, sections = type(given).model_fields, dict(given)
    optional = {
        name: field.get_default(call_default_factory=True) for name, field in fields.items() if not field.is_required()
    }
    return storable(optional) | {name: _with_defaults(value, sections.get(name)) for name, value in stored.items()}
