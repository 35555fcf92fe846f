"""Writes and reads checkpoints, from which a run resumes on any number of ranks. docs/results.md has the format.

A checkpoint is an HDF5 part for each rank, a history of the tables, and a header. The header lists the fields, and says
which parts and how much of the history are valid. It is replaced last, so a step is stored in full or not at all.
"""

import json
import math
import zlib
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..case.encodings import ordinary, read_bytes
from ..errors import CaseError, SolveError
from ..measuring.snapshot import BUILT_IN, REQUIRED, RunRecord, Snapshot, TableRow, is_reserved
from ..meshes import partition
from ..meshes.formats.source import is_plain
from ..parallel import ALONE, Ranks
from . import FORMAT_1, HEADER, HISTORY, PART, checkpoint_history, checkpoint_parts, has_checkpoint, old_formats
from .checkpoint_history import History, Record
from .checkpoint_parts import Header
from .files import reading, remove, require_held, write_text

CHECKPOINT_FORMAT = 5
_FILTERS = (1, 2, 3)  # HDF5's gzip, shuffle and Fletcher32, which unpack to a bounded size

_reading = partial(reading, fix="start again with --overwrite")


def rows(folder: Path) -> list[TableRow]:
    """The rows of results.csv, without reading a field."""
    return _tables(folder, _header(folder)).rows


def user_fields(folder: Path) -> list[str]:
    """The names of the stored fields that a user has added. There are none if the header cannot be read."""
    with suppress(CaseError):
        return [name for name in (_header(folder) or {}).get("fields", ()) if name not in BUILT_IN]
    return []


def read(folder: Path, ranks: Ranks = ALONE) -> tuple[RunRecord, dict[str, Any], str]:
    """The record on a balanced mesh, the keys of its case, and the digest of its mesh file. Collective."""
    header = ranks.on_first(lambda: _header(folder))
    while True:
        try:
            return _read(folder, header, ranks)
        except CaseError:
            tried, header = header, ranks.on_first(lambda: _header(folder))
            if str(header) == str(tried):  # else a run has stored another step meanwhile, and has removed these parts
                raise


def _read(folder: Path, header: Header | None, ranks: Ranks) -> tuple[RunRecord, dict[str, Any], str]:
    tables = ranks.on_first(lambda: _tables(folder, header))
    if header is None:
        with ranks.together(), _reading(folder / FORMAT_1):
            whole, cell_data, settled = old_formats.format_1_fields(folder / FORMAT_1)
        grid, cell_data = partition.spread(whole, ranks, cell_data)
        snapshot, indicators = Snapshot.of(grid, cell_data), cell_data["indicators"].T
    else:
        pieces, settled = [], header["settled"]
        with ranks.together():
            for part, cells in checkpoint_parts.shares(header["mesh"], ranks).items():
                with _reading(path := folder / PART.format(header["generation"], part)):
                    _require_plain(path)
                    pieces.append(checkpoint_parts.read(path, cells, header))
        snapshot, indicators = checkpoint_parts.assemble(pieces, header, ranks)
    scalars = header["scalars"] if header and "scalars" in header else old_formats.scalars(tables.rows)
    record = RunRecord(tables.rows, snapshot, indicators, settled, tables.openings, scalars)
    return record, tables.keys, tables.mesh_digest


def _require_plain(path: Path) -> None:
    """HDF5 lets a small file state arrays of any size, and keep their values in any other file."""
    import h5py

    with ordinary(path).open("rb") as raw, h5py.File(raw, "r") as file:
        stated = 0
        for name in file:
            if not isinstance(file.get(name, getlink=True), h5py.HardLink):
                raise ValueError("it holds a link")
            array = file[name]
            if not is_plain(array, _FILTERS) or array.dtype.kind not in "biuf":
                raise ValueError("it holds more than plain numbers")
            sizes = (math.prod(max(length, 1) for length in shape) for shape in (array.shape, array.chunks or ()))
            stated += max(sizes) * array.dtype.itemsize
    require_held(stated, path)


def _header(folder: Path) -> Header | None:
    """None for format 1."""
    path = folder / HEADER
    try:
        text = read_bytes(path)
    except OSError as error:
        if isinstance(error, FileNotFoundError | NotADirectoryError) and has_checkpoint(folder):
            return None
        raise CaseError(f"{path}: {error.strerror}. Give the output folder of a run.") from None
    with _reading(path):
        header = json.loads(text)
        if header["format"] in (2, 3, 4, CHECKPOINT_FORMAT):
            if header.pop("crc32") != _checksum(header):
                raise ValueError("the checksum differs")
            if header["format"] == 2:
                header["fields"] = {name: {"continuous": continuous} for name, continuous in BUILT_IN.items()}
            _require_names(header["fields"])
            if "scalars" in header:
                header["scalars"] = {name: float(value) for name, value in header["scalars"].items()}
            return header
    raise CaseError(
        f"{path} has checkpoint format {header['format']}, and this release reads formats up to "
        f"{CHECKPOINT_FORMAT}. Upgrade pff-firedrake."
    )


def _require_names(fields: dict[str, dict[str, bool]]) -> None:
    """The name of a field becomes that of a plot's file, so it must not be a path or a pattern."""
    for name, entry in fields.items():
        allowed = name in BUILT_IN or (name.isidentifier() and not is_reserved(name))
        if not allowed or entry["continuous"] is not BUILT_IN.get(name, bool(entry["continuous"])):
            raise ValueError("no run has such a field")
    if not set(REQUIRED) <= set(fields):
        raise ValueError("fields are missing")


def _checksum(header: Header) -> int:
    return zlib.crc32(json.dumps(header).encode())


def _tables(folder: Path, header: Header | None) -> Record:
    with _reading(path := folder / (FORMAT_1 if header is None else HISTORY)):
        return (
            old_formats.format_1_record(path) if header is None else checkpoint_history.read(path, **header["history"])
        )


class Writer:
    """Stores the steps of one run. `keys` are those of its case. All methods are collective."""

    def __init__(self, folder: Path, keys: dict[str, Any], mesh_digest: str, ranks: Ranks) -> None:
        self._folder, self._ranks = folder, ranks
        self._history = History(folder / HISTORY, keys, mesh_digest)
        self._stored: Header = {"format": None, "generation": 0, "mesh": None, "fields": None}  # of the valid parts
        self._tidy = False

    def go_on(self, record: RunRecord) -> None:
        """Add to the checkpoint that `record` was read from."""
        if header := self._ranks.on_first(lambda: _header(self._folder)):
            self._stored = {name: header[name] for name in self._stored}
            self._ranks.on_first(lambda: self._history.go_on(len(record.rows), **header["history"]))
            self._ranks.on_first(self._sweep)

    def write(self, record: RunRecord, changed: bool) -> None:
        """Unless the fields have `changed`, the parts stay, if they are in the present format."""
        ranks, old = self._ranks, self._stored
        new = self._write_parts(record) if changed or old["format"] != CHECKPOINT_FORMAT else old

        def commit() -> None:
            header = new | {"settled": bool(record.settled), "scalars": dict(record.scalars)}
            header["history"] = self._history.add(record)
            write_text(self._folder / HEADER, json.dumps(header | {"crc32": _checksum(header)}) + "\n")

        ranks.on_first(commit)
        self._stored = new
        if not self._tidy:
            ranks.on_first(self._sweep)
            self._tidy = True
        elif new is not old:
            with ranks.together():
                remove(self._part(old, part) for part in range(ranks.rank, len(old["mesh"]["cells"]), ranks.size))

    def _write_parts(self, record: RunRecord) -> Header:
        new: Header = {"format": CHECKPOINT_FORMAT, "generation": self._stored["generation"] + 1}
        new["mesh"] = checkpoint_parts.describe(record.snapshot.grid)
        new["fields"] = {name: {"continuous": continuous} for name, continuous in record.snapshot.continuous.items()}
        path = self._part(new, self._ranks.rank)
        try:
            with self._ranks.together():
                checkpoint_parts.write(path, record)
        except SolveError:
            with suppress(SolveError):
                remove([path])  # another rank may have failed, and this part would keep the disk full
            raise
        return new

    def _part(self, header: Header, part: int) -> Path:
        return self._folder / PART.format(header["generation"], part)

    def _sweep(self) -> None:
        """Remove what earlier runs have left, once there is a header."""
        current = {self._part(self._stored, part) for part in range(len(self._stored["mesh"]["cells"]))}
        remove([self._folder / FORMAT_1, *set(self._folder.glob(PART.format("*", "*"))) - current])
