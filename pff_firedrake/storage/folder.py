"""The output folder of a running case: locks it, stores each step, and removes old results for `--overwrite`.

Each rank writes its own fields, and the first rank all else. The CSV files can be rebuilt from the checkpoint, so
results.csv is appended to in place.
"""

import fcntl
import json
import os
import platform
from dataclasses import replace
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from .. import __version__, storage
from ..case import Case
from ..case.case import CASE_FORMAT, storable
from ..case.encodings import on_disk
from ..errors import CaseError
from ..measuring.extrapolation import extrapolate
from ..measuring.snapshot import PLOTS, RunRecord, TableRow
from ..parallel import Ranks
from . import checkpoint, paraview
from .files import GrowingFile, columns_of, csv_lines, remove, write_csv, write_text
from .resuming import mesh_digest, require_same

RESULTS_FORMAT = 1
LOCK = "checkpoint.lock"
SHARED_SECONDS = 2  # steps share a checkpoint until they have taken so long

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
        self._waiting: RunRecord | None = None  # the last step, if the checkpoint does not have it yet
        self._waiting_files: list[tuple[TableRow, str]] = []  # and the ParaView files of all such steps
        self._waiting_seconds, self._changed = 0.0, False

    def open(self, resume: bool, overwrite: bool) -> RunRecord | None:
        """Claim the folder. Returns the record to go on from, if there is one."""
        path, ranks = self._path, self._ranks
        ranks.on_first(self._claim)
        stored, listed = ranks.on_first(lambda: (storage.has_checkpoint(path), (path / "results.csv").exists()))
        if resume and stored:
            record, keys, digest = checkpoint.read(path, ranks)
            ranks.on_first(lambda: require_same(self._case, keys, digest == self._digest, record, path))
            self._checkpoint.go_on(record)
            # A run that was killed may have stopped between the checkpoint and these, or within a line of them.
            ranks.on_first(lambda: self._collections.rebuild(record.rows))
            ranks.on_first(lambda: self._tables.update(record))
            return record
        if not overwrite and (stored or listed):
            fix = "It has no checkpoint to resume from. Use" if resume else "Go on with --resume, or use"
            raise CaseError(f"{path} already holds results. {fix} --overwrite to replace them, or another -o.")
        self._outdated = (*ranks.on_first(self._plots), *_OWN) if overwrite else _FIRST_STEP
        return None

    def close(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def save(self, record: RunRecord, changed: bool, may_wait: bool = False) -> None:
        """Store the last step. If it `may_wait`, a short one gets only its ParaView file until a later `flush`."""
        if first := not self._begun:
            self._ranks.on_first(self._begin)
            self._begun = True
        row = record.rows[-1]
        if changed and self._case.output.fields:
            self._waiting_files.append((row, paraview.write_step(self._path, row, record.snapshot)))
        self._waiting, self._rows = replace(record), len(record.rows)
        self._waiting_seconds, self._changed = self._waiting_seconds + row.get("seconds", 0), self._changed or changed
        if first or not may_wait or self._waiting_seconds >= SHARED_SECONDS:
            self.flush()

    def flush(self) -> None:
        """Write the checkpoint of the last step that was saved, and then the lists that follow from it."""
        waiting, files, changed = self._waiting, self._waiting_files, self._changed
        if waiting is None:
            return
        self._waiting, self._waiting_files, self._waiting_seconds, self._changed = None, [], 0.0, False
        record = replace(waiting, rows=waiting.rows[: self._rows]) if len(waiting.rows) > self._rows else waiting
        self._checkpoint.write(record, changed)

        def update_lists() -> None:
            self._collections.add(files)
            self._tables.update(record)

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

    def update(self, record: RunRecord) -> None:
        new = record.rows[self._count :]
        if self._results.is_intact() and set(columns_of(new)) <= set(self._columns):
            self._results.add(csv_lines(new, self._columns, heading=False))
        else:
            self._columns = columns_of(record.rows)
            self._results.start(csv_lines(record.rows, self._columns))
        self._count = len(record.rows)
        if record.openings and record.openings is not self._openings:
            write_csv(self._folder / "opening.csv", record.openings)
            self._openings = record.openings
        if (limits := extrapolate(record.rows)) and limits != self._limits:
            write_csv(self._folder / "extrapolation.csv", limits)
            self._limits = limits
