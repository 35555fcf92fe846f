"""The output folder of a running case: locks it, stores each step, and removes old results for `--overwrite`.

Each rank writes its own fields, and the first rank all else. The CSV files can be rebuilt from the checkpoint, so
results.csv is appended to in place.
"""

import fcntl
import json
import os
import platform
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from .. import __version__, storage
from ..case import Case
from ..case.case import CASE_FORMAT, storable
from ..case.encodings import on_disk
from ..errors import CaseError
from ..measuring.extrapolation import extrapolate
from ..measuring.snapshot import PLOTS, State, TableRow
from ..parallel import Ranks
from . import checkpoint, paraview
from .files import GrowingFile, columns_of, csv_lines, remove, write_csv, write_text
from .resuming import mesh_digest, require_same

RESULTS_FORMAT = 1
LOCK = "checkpoint.lock"

# What --overwrite removes after the plots, in this order. Anything else in the folder is the user's.
_OWN = (
    *("results.csv", "opening.csv", "extrapolation.csv"),
    *("fields/level-*.pvd", "fields/level-*-step-*.pvtu", "fields/level-*-step-*.vtu"),
    *(storage.FORMAT_1, storage.HEADER, storage.HISTORY, storage.PART.format("*", "*")),
)
# What a run leaves if it is killed before its first checkpoint, perhaps on another number of ranks.
_FIRST_STEP = tuple(f"fields/level-0-step-0001{end}" for end in (".pvtu", ".vtu", "-part-*.vtu"))


class Folder:
    """Old results stay until the new run has solved its first step. All methods are collective."""

    def __init__(self, path: Path, case: Case, ranks: Ranks) -> None:
        self._path, self._case, self._ranks = on_disk(path), case, ranks
        self._digest = ranks.on_first(lambda: mesh_digest(case))
        self._checkpoint = checkpoint.Writer(self._path, storable(case), self._digest, ranks)
        self._tables, self._collections = Tables(self._path), paraview.Collections(self._path)
        self._lock: int | None = None
        self._outdated: tuple[str, ...] = ()
        self._begun = False

    def open(self, resume: bool, overwrite: bool) -> State | None:
        """Claim the folder. Returns the state to go on from, if there is one."""
        path, ranks = self._path, self._ranks
        ranks.on_first(self._claim)
        stored, listed = ranks.on_first(lambda: (storage.has_checkpoint(path), (path / "results.csv").exists()))
        if resume and stored:
            state, keys, digest = checkpoint.read(path, ranks)
            ranks.on_first(lambda: require_same(self._case, keys, digest == self._digest, state, path))
            self._checkpoint.go_on(state)
            # A run that was killed may have stopped between the checkpoint and these, or within a line of them.
            ranks.on_first(lambda: self._collections.rebuild(state.rows))
            ranks.on_first(lambda: self._tables.update(state))
            return state
        if not overwrite and (stored or listed):
            fix = "It has no checkpoint to resume from. Use" if resume else "Go on with --resume, or use"
            raise CaseError(f"{path} already holds results. {fix} --overwrite to replace them, or another -o.")
        self._outdated = (*ranks.on_first(self._plots), *_OWN) if overwrite else _FIRST_STEP
        return None

    def close(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def save(self, state: State, changed: bool) -> None:
        """Store the last step. The checkpoint comes after the fields, and before the lists that follow from it."""
        if not self._begun:
            self._ranks.on_first(self._begin)
            self._begun = True
        row, files = state.rows[-1], []
        if changed and self._case.output.fields:
            files.append((row, paraview.write_step(self._path, row, state.snapshot)))
        self._checkpoint.write(state, changed)

        def update_lists() -> None:
            self._collections.add(files)
            self._tables.update(state)

        self._ranks.on_first(update_lists)

    def _plots(self) -> list[str]:
        """Patterns for the plots that the stored run may have."""
        names = ["crack.gif", *(f"{name}.png" for name in (*PLOTS, *checkpoint.user_fields(self._path)))]
        return [f"{place}/{name}" for place in ("plots", "plots/level-*-step-*") for name in names]

    def _begin(self) -> None:
        remove([old for pattern in self._outdated for old in self._path.glob(pattern)])
        write_text(self._path / "resolved-case.toml", self._case.to_toml())
        write_text(self._path / "versions.json", json.dumps(_versions(), indent=2) + "\n")

    def _claim(self) -> None:
        """NFS passes `flock` on to its server only for a file that is open for writing.

        The lock ends with the process. The file stays: were it removed, two runs could each lock one of that name.
        """
        try:
            self._path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise CaseError(f"-o {self._path}: cannot make this folder ({error.strerror}). Choose another.") from None
        if not os.access(self._path, os.W_OK):
            raise CaseError(f"-o {self._path}: you may not write to this folder. Choose another.")
        try:
            self._lock = os.open(self._path / LOCK, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW | os.O_NONBLOCK, 0o666)
        except OSError as error:
            fix = "If no run is using the folder, remove that file; or choose another -o"
            raise CaseError(f"cannot open {self._path / LOCK} ({error.strerror}). {fix}.") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CaseError(f"{self._path} is in use by another run. Wait for it, or use another -o.") from None
        except OSError:
            pass  # some cluster file systems have no locks


def _versions() -> dict[str, object]:
    found: dict[str, object] = {"pff-firedrake": __version__, "python": platform.python_version()}
    for package in ("firedrake", "fenics-ufl", "petsc4py", "slepc4py", "mpi4py", "numpy", "scipy", "h5py"):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = None
    formats = {"case": CASE_FORMAT, "results": RESULTS_FORMAT, "checkpoint": checkpoint.CHECKPOINT_FORMAT}
    return found | {"formats": formats}


class Tables:
    """The CSV files. The first update writes them anew, and the others write only what has changed."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._results, self._count = folder, GrowingFile(folder / "results.csv"), 0
        self._columns: list[str] = []
        self._openings: list[TableRow] = []
        self._limits: list[TableRow] = []

    def update(self, state: State) -> None:
        new = state.rows[self._count :]
        if self._results.is_intact() and set(columns_of(new)) <= set(self._columns):
            self._results.add(csv_lines(new, self._columns, heading=False))
        else:
            self._columns = columns_of(state.rows)
            self._results.start(csv_lines(state.rows, self._columns))
        self._count = len(state.rows)
        if state.openings and state.openings is not self._openings:
            write_csv(self._folder / "opening.csv", state.openings)
            self._openings = state.openings
        if (limits := extrapolate(state.rows)) and limits != self._limits:
            write_csv(self._folder / "extrapolation.csv", limits)
            self._limits = limits
