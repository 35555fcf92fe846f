"""The XML of an XDMF file, with its references followed, and the arrays that it points to."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import h5py
import numpy as np

from ....errors import CaseError
from .reading import beside

_NUMBERS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}


class Document:
    def __init__(self, path: Path) -> None:
        self.path, self.root = path, ElementTree.fromstring(path.read_bytes().lstrip())
        if self.root.tag != "Xdmf":
            raise ValueError(f"{path.name} has no Xdmf element")

    def children(self, parent: Element, tag: str) -> list[Element]:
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
        return self._followed(self._at((element.text or "") if reference == "XML" else reference)[0])

    def _at(self, pointer: str) -> list[Element]:
        path = re.sub(r"^xpointer\((.*)\)$", r"\1", pointer.strip())
        path = re.sub(r"\[self::[^\]]*\]", "", path).removeprefix("/Xdmf")
        if not (found := self.root.findall(f".{path}")):
            raise ValueError(f"nothing is at {pointer.strip()}")
        return found

    def file_of(self, item: Element) -> Path | None:
        form, text = item.get("Format", "XML").lower(), (item.text or "").strip()
        if form == "xml" or not text or item.get("Reference"):
            return None
        return beside(self.path, text.rpartition(":")[0] if form.startswith("h") else text)

    def array(self, item: Element) -> Any:
        if (kind := item.get("ItemType", "Uniform")).lower() != "uniform":
            raise CaseError(f"has a DataItem of the type {kind}, which is not read. Save it from ParaView as .vtu.")
        number = item.get("NumberType", item.get("DataType", "Float")).lower()
        shape, text = [int(size) for size in item.get("Dimensions", "-1").split()], (item.text or "").strip()
        if (file := self.file_of(item)) is None:
            values = np.array(text.split(), dtype=float)
            values = values if number == "float" else np.where(values > 2**53, -1, values).astype(np.int64)
        elif item.attrib["Format"].lower() == "binary":
            order = {"Big": ">", "Little": "<"}.get(item.get("Endian", ""), "=")
            size = item.get("Precision", "1" if "char" in number else "4")
            values = np.fromfile(file, order + _NUMBERS[number] + size, np.prod(shape), offset=int(item.get("Seek", 0)))
        else:
            try:
                with h5py.File(file, "r", locking=False) as heavy:
                    values = heavy[text.rpartition(":")[2]][()]
            except (OSError, KeyError) as error:
                raise ValueError(f"{file.name}: {error}") from None
        return values.reshape(shape)
