"""Reads Gmsh's formats 2.2 and 4.1, ASCII and binary.

The readers at hand do not fit: meshio refuses `Mesh.SaveAll` files, PETSc keeps one group per curve, and
the gmsh package needs OpenGL libraries and runs scripts that it finds beside a mesh.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..case.reading import decode
from ..errors import CaseError
from .grid import Floats, Ints

# Gmsh's element type: (dimension, corners, nodes). The corners come first.
_TYPES = {
    15: (0, 1, 1),
    **{kind: (1, 2, nodes) for kind, nodes in {1: 2, 8: 3, 26: 4, 27: 5, 28: 6}.items()},
    **{kind: (2, 3, nodes) for kind, nodes in {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21}.items()},
    **{kind: (2, 4, nodes) for kind, nodes in {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36}.items()},
}


class Block(NamedTuple):
    """Elements of one kind that belong to the same physical groups."""

    dimension: int
    corners: Ints  # node tags
    groups: tuple[int, ...]
    curved: bool


class Content(NamedTuple):
    tags: Ints
    points: Floats  # with z
    blocks: list[Block]
    names: dict[tuple[int, int], str]  # by dimension and group number


def read(path: Path) -> Content:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise CaseError(f"mesh.file: {path}: {error.strerror}. The path is relative to the case file.") from None
    if b"\0" in raw[:4]:
        raw = decode(raw).encode()
    header = re.search(rb"\$MeshFormat\s+(\S+)\s+([01])\s+(\d+)", raw[:10_000])
    if header is None:
        raise CaseError(f"mesh.file: {path} is not a Gmsh mesh. Write one with: gmsh -2 -format msh41 FILE.geo")
    version, binary = header[1].decode(errors="replace"), header[2] == b"1"
    if version != "4.1" and not version.startswith("2"):
        raise CaseError(
            f"mesh.file: {path} has Gmsh format {'4.0' if version == '4' else version}. "
            "Save it with Mesh.MshFileVersion = 4.1 or 2.2."
        )
    if b"$PartitionedEntities" in raw:
        raise CaseError(f"mesh.file: {path} is partitioned. Save it whole, with Mesh.NbPartitions = 0.")
    try:
        reader = _read_41 if version == "4.1" else _read_22
        return Content(*reader(raw, binary), _names(raw))
    except CaseError as error:
        raise CaseError(f"mesh.file: {path} {error}") from None
    except (ValueError, IndexError, KeyError, OverflowError):
        raise CaseError(f"mesh.file: {path} is cut short or damaged. Save it again from Gmsh.") from None


def _section(raw: bytes, name: str) -> bytes:
    start = raw.index(b"\n", raw.index(f"${name}".encode())) + 1
    return raw[start : raw.index(f"$End{name}".encode(), start)]


def _names(raw: bytes) -> dict[tuple[int, int], str]:
    text = decode(_section(raw, "PhysicalNames")) if b"$PhysicalNames" in raw else ""
    return {(int(dim), int(number)): name for dim, number, name in re.findall(r'(\d) +(\d+) +"(.*)"', text)}


class _Numbers:
    """The numbers of a section, one after the other, whether they are text or binary."""

    def __init__(self, data: bytes, binary: bool) -> None:
        self.data: Any = data if binary else np.array(data.split(), dtype=float)
        self.binary = binary
        self.position = 0

    def take(self, kind: str, count: int) -> Any:
        if self.binary:
            values = np.frombuffer(self.data, "<" + kind, count, self.position)
        else:
            values = self.data[self.position : self.position + count]
        if len(values) != count:
            raise ValueError("section ends early")
        self.position += values.nbytes if self.binary else count
        return values.astype(float if kind == "f8" else np.int64)

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])


def _shape(kind: int) -> tuple[int, int, int]:
    if kind not in _TYPES:
        raise CaseError(f"has elements of Gmsh type {kind}, which are not plane. Mesh a surface, with gmsh -2.")
    return _TYPES[kind]


def _block(kind: int, nodes: Ints, groups: tuple[int, ...]) -> Block:
    dimension, corners, count = _shape(kind)
    return Block(dimension, nodes[:, :corners], groups, count > corners)


def _read_41(raw: bytes, binary: bool) -> tuple[Ints, Floats, list[Block]]:
    groups = {}
    if b"$Entities" in raw:
        entities = _Numbers(_section(raw, "Entities"), binary)
        for dimension, count in enumerate(entities.take("i8", 4)):
            for _ in range(count):
                tag = entities.one("i4")
                entities.take("f8", 6 if dimension else 3)
                groups[dimension, tag] = tuple(abs(entities.take("i4", entities.one("i8"))).tolist())
                if dimension:
                    entities.take("i4", entities.one("i8"))

    nodes, tags, points = _Numbers(_section(raw, "Nodes"), binary), [], []
    for _ in range(nodes.take("i8", 4)[0]):
        (dimension, _, parametric), count = nodes.take("i4", 3), nodes.one("i8")
        width = 3 + dimension * parametric
        tags.append(nodes.take("i8", count))
        points.append(nodes.take("f8", count * width).reshape(count, width)[:, :3])

    elements, blocks = _Numbers(_section(raw, "Elements"), binary), []
    for _ in range(elements.take("i8", 4)[0]):
        (dimension, tag, kind), count = elements.take("i4", 3), elements.one("i8")
        width = 1 + _shape(kind)[2]
        rows = elements.take("i8", count * width).reshape(count, width)
        blocks.append(_block(kind, rows[:, 1:], groups.get((dimension, tag), ())))
    return np.concatenate(tags), np.concatenate(points), blocks


def _read_22(raw: bytes, binary: bool) -> tuple[Ints, Floats, list[Block]]:
    count, _, data = _section(raw, "Nodes").partition(b"\n")
    if binary:
        records = np.frombuffer(data, [("tag", "<i4"), ("point", "<f8", 3)], int(count))
        tags, points = records["tag"], records["point"]
    else:
        table = np.array(data.split(), dtype=float).reshape(int(count), 4)
        tags, points = table[:, 0], table[:, 1:]

    count, _, data = _section(raw, "Elements").partition(b"\n")
    collected = defaultdict(list)
    for kind, labels, nodes in _elements_22(data, int(count), binary):
        collected[kind, tuple(label for label in labels[:1] if label)].append(nodes)
    blocks = [_block(kind, np.array(rows), groups) for (kind, groups), rows in collected.items()]
    return tags.astype(np.int64), points, blocks


def _elements_22(data: bytes, count: int, binary: bool) -> Iterator[tuple[int, list[int], list[int]]]:
    numbers = np.frombuffer(data, "<i4", len(data) // 4).tolist() if binary else list(map(int, data.split()))
    at = alike = 0
    for _ in range(count):
        if not binary:
            _, kind, labels = numbers[at : at + 3]
            at += 3
        else:
            if not alike:
                kind, alike, labels = numbers[at : at + 3]
                at += 3
            alike -= 1
            at += 1
        end = at + labels + _shape(kind)[2]
        yield kind, numbers[at : at + labels], numbers[at + labels : end]
        at = end
