"""The output folder of a run. Only the first rank calls this."""

import fcntl
import json
import os
import platform
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from .. import __version__
from ..case import Case
from ..case.case import CASE_FORMAT, storable
from ..case.reading import on_disk
from ..errors import CaseError
from . import checkpoint, paraview
from .extrapolation import extrapolate
from .files import replacing, write_csv, write_text
from .resuming import mesh_digest, require_same
from .state import State

RESULTS_FORMAT = 1

# What --overwrite removes, in this order. Anything else in the folder is the user's.
_OWN = (
    *("results.csv", "opening.csv", "extrapolation.csv", "fields/level-*.pvd", "fields/level-*-step-*.vtu"),
    *("plots/fields.png", "plots/mesh.png", "plots/opening.png", "plots/curve.png", "plots/crack.gif"),
    checkpoint.NAME,
)


class Folder:
    """Old results stay until the new run has solved its first step."""

    def __init__(self, path: Path, case: Case) -> None:
        self._path, self._case = on_disk(path), case
        self._keys, self._digest = storable(case), mesh_digest(case)
        self._lock: int | None = None
        self._outdated = self._described = False

    def open(self, resume: bool, overwrite: bool) -> State | None:
        """Claim the folder. Returns the state to go on from, if there is one."""
        path = self._path
        self._claim()
        if resume and (path / checkpoint.NAME).exists():
            state, keys, digest = checkpoint.read(path)
            require_same(self._case, keys, digest, state, path)
            self._write_tables(state)  # a run that was killed may have stopped between these and the checkpoint
            return state
        if not overwrite and any((path / name).exists() for name in ("results.csv", checkpoint.NAME)):
            fix = "It has no checkpoint to resume from. Use" if resume else "Go on with --resume, or use"
            raise CaseError(f"{path} already holds results. {fix} --overwrite to replace them, or another -o.")
        self._outdated = overwrite
        return None

    def close(self) -> None:
        if self._lock is not None:
            os.close(self._lock)

    def save(self, state: State, changed: bool) -> None:
        """Store the last step. The checkpoint comes after the fields and before the tables, which follow from it."""
        if self._outdated:
            for old in (old for pattern in _OWN for old in self._path.glob(pattern)):
                old.unlink()
            self._outdated = False
        if not self._described:
            write_text(self._path / "resolved-case.toml", self._case.to_toml())
            write_text(self._path / "versions.json", json.dumps(_versions(), indent=2) + "\n")
            self._described = True
        if changed and self._case.output.fields:
            paraview.write_step(self._path, state.rows[-1], state.snapshot)
            paraview.write_series(self._path, state.rows)
        checkpoint.write(self._path, state, self._keys, self._digest)
        self._write_tables(state)

    def draw(self, state: State) -> None:
        if not self._case.output.plots:
            return
        from . import animation, plots

        for name in plots.available(state):
            with replacing(self._path / "plots" / f"{name}.png") as partial:
                plots.figure(name, state, self._case).savefig(partial, dpi=180, pil_kwargs={"compress_level": 1})
        animation.write(self._path, state)

    def _claim(self) -> None:
        try:
            self._path.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self._path, os.O_RDONLY)
        except OSError as error:
            raise CaseError(f"-o {self._path}: cannot make this folder ({error.strerror}). Choose another.") from None
        if not os.access(self._path, os.W_OK):
            raise CaseError(f"-o {self._path}: you may not write to this folder. Choose another.")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CaseError(f"{self._path} is in use by another run. Wait for it, or use another -o.") from None
        except OSError:
            pass  # some cluster file systems have no locks

    def _write_tables(self, state: State) -> None:
        tables = {"results": state.rows, "opening": state.openings, "extrapolation": extrapolate(state.rows)}
        for name, rows in tables.items():
            if rows:
                write_csv(self._path / f"{name}.csv", rows)


def _versions() -> dict[str, object]:
    found: dict[str, object] = {"pff-firedrake": __version__, "python": platform.python_version()}
    for package in ("firedrake", "fenics-ufl", "petsc4py", "slepc4py", "mpi4py", "numpy", "scipy"):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = None
    formats = {"case": CASE_FORMAT, "results": RESULTS_FORMAT, "checkpoint": checkpoint.CHECKPOINT_FORMAT}
    return found | {"formats": formats}
