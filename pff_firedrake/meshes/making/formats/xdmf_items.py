"""The XML of an XDMF file, with its references followed, and the arrays that it points to."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from meshio.xdmf.main import XdmfReader
from numpy.typing import NDArray

from ....errors import CaseError
from .reading import beside

_NUMBERS = {"float": "Float", "int": "Int", "uint": "UInt", "char": "Int", "uchar": "UInt"}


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

    def array(self, item: Element) -> NDArray[Any]:
        if (kind := item.get("ItemType", "Uniform")).lower() != "uniform":
            raise CaseError(f"has a DataItem of the type {kind}, which is not read. Save it from ParaView as .vtu.")
        number = item.get("NumberType", item.get("DataType", "Float")).lower()
        shape, text = item.get("Dimensions", "-1"), (item.text or "").strip()
        # meshio is given a plain item: it would round text to 4 bytes, and seek binary files in the working folder.
        plain = Element("DataItem", Dimensions=shape, DataType=_NUMBERS.get(number, number), Precision="8")
        source = (self.file_of(item) or self.path).resolve()
        if self.file_of(item) is None:
            form, plain.text = "XML", text
            plain.set("Dimensions", str(len(text.split())))  # older NumPy stops silently at what is no number
        elif item.attrib["Format"].lower() == "binary":
            if item.get("Endian") == "Big" or int(item.get("Seek", 0)):  # meshio ignores both
                raise CaseError("has binary data that is big-endian or has a Seek. Save it from ParaView as .vtu.")
            form, plain.text = "Binary", str(source)
            plain.set("Precision", item.get("Precision", "1" if "char" in number else "4"))
        else:
            form, plain.text = "HDF", f"{source.name}:{text.rpartition(':')[2]}"
        plain.set("Format", form)
        try:
            return XdmfReader(source)._read_data_item(plain).reshape([int(size) for size in shape.split()])
        except BlockingIOError:
            raise CaseError(f"needs {source.name}, which another program is writing. Let that finish.") from None
        except (OSError, KeyError) as error:
            raise ValueError(f"{source.name}: {error}") from None
