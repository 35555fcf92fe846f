"""The XML of an XDMF file, with its references followed, and the arrays that it points to."""

import fcntl
import os
import re
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from ....errors import CaseError
from .reading import beside
from .source import ENTRY, Source

_NUMBERS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}
_IN_HDF5 = re.compile(r"(.*?):([^:|]*)(?:\|([\d\s:]*))?", re.DOTALL)  # file:/dataset|start:stride:count:shape


class Document:
    def __init__(self, source: Source, path: Path) -> None:
        self.path, self.root, self._source = path, source.xml(source.read(path)), source
        self._at = cache(self._find)
        if self.root.tag != "Xdmf":
            raise ValueError(f"{path.name} has no Xdmf element")

    def children(self, parent: Element, tag: str) -> list[Element]:
        self._source.spend(len(parent))
        found = []
        for child in parent:
            if child.tag.endswith("}include"):
                if child.get("href"):
                    raise CaseError(f"includes the XML of {child.get('href')}. Name that file, or save the two as one.")
                found += [other for other in self._at(child.get("xpointer", "")) if other.tag == tag][:1]
            elif child.tag == tag:
                found.append(self._followed(child))
        return found

    def _followed(self, element: Element) -> Element:
        if (reference := element.get("Reference")) is None:
            return element
        self._source.spend(ENTRY // 10)
        return self._followed(self._at((element.text or "") if reference == "XML" else reference)[0])

    def _find(self, pointer: str) -> list[Element]:
        path = re.sub(r"^xpointer\((.*)\)$", r"\1", pointer.strip())
        path = re.sub(r"\[self::[^\]]*\]", "", path).removeprefix("/Xdmf")
        if path.count("//") > 1:  # each multiplies the search
            raise CaseError("has a reference with more than one //. Spell out its path.")
        if not (found := self.root.findall(f".{path}")):
            raise ValueError(f"nothing is at {pointer.strip()!r}")
        return found

    def file_of(self, item: Element) -> Path | None:
        form, text = item.get("Format", "XML").lower(), (item.text or "").strip()
        if form == "xml" or not text or item.get("Reference"):
            return None
        return beside(self.path, _in_hdf5(text)[0] if form.startswith("h") else text)

    def array(self, item: Element) -> NDArray[Any]:
        if (kind := item.get("ItemType", "Uniform")).lower() != "uniform":
            raise CaseError(f"has a DataItem of the type {kind}, which is not read. Save it from ParaView as .vtu.")
        number = item.get("NumberType", item.get("DataType", "Float")).lower()
        file, text = self.file_of(item), (item.text or "").strip()
        if file is None:
            self._source.spend(len(text))
            values = np.array(text.split(), dtype=f"{_NUMBERS[number]}8")  # text keeps all its digits
        elif item.attrib["Format"].lower() == "binary":
            if item.get("Endian") == "Big" or int(item.get("Seek", 0)):
                raise CaseError("has binary data that is big-endian or has a Seek. Save it from ParaView as .vtu.")
            width, raw = int(item.get("Precision", 1 if "char" in number else 4)), self._source.read(file)
            values = np.frombuffer(raw, f"<{_NUMBERS[number]}{width}", len(raw) // width)
        else:
            values = self._from_hdf5(file, *_in_hdf5(text)[1:])
        return values.reshape([int(size) for size in item.get("Dimensions", "-1").split()])

    def _from_hdf5(self, path: Path, name: str, part: tuple[slice, ...]) -> NDArray[Any]:
        if _is_being_written(path):
            raise CaseError(f"needs {path.name}, which another program is writing. Let that finish.")
        try:
            if name not in (file := self._source.hdf5(path, name)):
                raise ValueError(f"{path.name} has no {name}")
            return self._source.array(file[name], part)
        except (OSError, KeyError) as error:
            raise ValueError(f"{path.name}: {error}") from None


def _in_hdf5(text: str) -> tuple[str, str, tuple[slice, ...]]:
    """The file, the dataset, and the part of it that is meant, as OpenGeoSys picks one step of a series."""
    if not (found := _IN_HDF5.fullmatch(text)):
        raise ValueError("an HDF5 array is not given as FILE:/NAME or as FILE:/NAME|START:STRIDE:COUNT:SHAPE")
    lists = [map(int, numbers.split()) for numbers in (found[3] or "").split(":")[:3]]
    part = (slice(start, start + stride * count, stride) for start, stride, count in zip(*lists, strict=True))
    return found[1], found[2], tuple(part)


def _is_being_written(path: Path) -> bool:
    """HDF5 locks a file that it writes. Where nothing can be locked, that cannot be told."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError) and os.environ.get("HDF5_USE_FILE_LOCKING") not in ("FALSE", "0")
    return False
