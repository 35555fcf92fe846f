"""The tables and the case of a checkpoint, in history.jsonl. Each step appends what is new, as lines of JSON."""

import json
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from ..case.encodings import read_bytes
from ..case.reading import Keys
from ..measuring.snapshot import RunRecord, TableRow
from .files import GrowingFile


class Record(NamedTuple):
    rows: list[TableRow]
    openings: list[TableRow]
    keys: Keys  # of the case
    mesh_digest: str


def read(path: Path, size: int, crc32: int) -> Record:
    """What the first `size` bytes say. Any others belong to a step that was not stored in full."""
    text = read_bytes(path, size)
    if len(text) != size or zlib.crc32(text) != crc32:
        raise ValueError("the checksum differs")
    entries = json.loads(b"[" + b",".join(text.splitlines()) + b"]")
    latest = {name: value for entry in entries for name, value in entry.items()}
    rows = [entry["row"] for entry in entries if "row" in entry]
    return Record(rows, latest["openings"], latest["case"], latest["mesh_digest"])


class History:
    """Writes what is new in each record."""

    def __init__(self, path: Path, keys: Keys, mesh_digest: str) -> None:
        self._path, self._case = path, {"case": keys, "mesh_digest": mesh_digest}
        self._file, self._crc32, self._rows = GrowingFile(path), 0, 0
        self._openings: list[TableRow] | None = None  # None until this run has added something

    def go_on(self, rows: int, size: int, crc32: int) -> None:
        self._file, self._crc32, self._rows = GrowingFile(self._path, size=size), crc32, rows
        self._file.trim()

    def add(self, record: RunRecord) -> dict[str, int]:
        """Returns the arguments with which `read` finds these tables."""
        if not (intact := self._file.is_intact()):
            self._crc32, self._rows, self._openings = 0, 0, None
        entries: list[dict[str, Any]] = [self._case] if self._openings is None else []
        entries += [{"row": row} for row in record.rows[self._rows :]]
        if record.openings is not self._openings:
            entries.append({"openings": record.openings})
        text = "".join(json.dumps(entry) + "\n" for entry in entries)
        if intact:
            self._file.add(text, sync=True)
        else:
            self._file.start(text)
        self._crc32 = zlib.crc32(text.encode(), self._crc32)
        self._rows, self._openings = len(record.rows), record.openings
        return {"size": self._file.size, "crc32": self._crc32}
