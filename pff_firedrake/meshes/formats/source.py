"""Opens the files of a mesh, and limits what is unpacked from them in proportion to their size on the disk."""

import math
import re
from collections import Counter
from collections.abc import Callable, Container
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree
from xml.parsers import expat

from numpy.typing import NDArray

from ...case.encodings import as_text, on_disk, read_bytes
from ...errors import CaseError
from .wanted import Wanted

if TYPE_CHECKING:
    import h5py

# The numbers and letters that a mesh may stand for. A tightly packed lattice has about 60 for each byte.
FREE, PER_BYTE = 250_000, 200
ENTRY = 200  # a keyword, a set, a chunk or the like takes as long to read as this many numbers
_REARRANGING = (2, 3, 5, 6)  # HDF5's filters shuffle, Fletcher32, N-bit and scale-offset


class Source(ExitStack):
    """The open files of a mesh, with a budget of data to read. Its errors continue from the name of `path`."""

    def __init__(self, path: Path, wanted: Wanted) -> None:
        super().__init__()
        self.path, self.wanted, self.left = path, wanted, FREE
        self.sizes: dict[Path, int] = {}  # of the files so far
        self._opened: dict[Path, tuple[h5py.File, list[list[str]]]] = {}  # each with its `_links_out`

    def spend(self, count: int) -> None:
        """Charge the budget before so many numbers or letters are made. Raises CaseError once it is used up."""
        self.left -= count
        if self.left < 0:
            raise CaseError(
                f"stands for far more data than its {sum(self.sizes.values()):,} bytes can hold, through stated sizes, "
                "compression or repetition. If it is a real mesh, save it uncompressed and with every cell listed."
            )

    def size(self, path: Path) -> int:
        if (path := path.resolve()) not in self.sizes:
            self.sizes[path] = path.stat().st_size
            self.left += PER_BYTE * self.sizes[path]
        return self.sizes[path]

    def read(self, path: Path) -> bytes:
        self.spend(ENTRY + self.size(path))
        return read_bytes(path)

    def unpacked(self, read: Callable[[int], bytes], width: int = 1) -> bytes:
        """Decompress within the budget. `read` gives up to so many bytes; each number or letter has `width`."""
        data = read((self.left + 1) * width)
        self.spend(len(data) // width)
        return data

    def xml(self, raw: bytes) -> ElementTree.Element:
        if re.search(rb"<\0*!\0*[EA]", raw):  # entities and default attributes multiply text, so it is counted first
            parser = expat.ParserCreate()
            parser.StartElementHandler = lambda _, given: self.spend(ENTRY + len(str(given)))
            parser.DefaultHandlerExpand = lambda text: self.spend(10 + len(text))
            parser.Parse(raw.lstrip(), True)
        return ElementTree.fromstring(raw.lstrip())

    def hdf5(self, path: Path, *needed: str) -> "h5py.File":
        """The file, from which the `needed` groups and datasets may be read.

        HDF5 gets an open file, since it would want a lock that some file systems lack. It then opens no other one, but
        looks for the target of an external link in the same file.
        """
        import h5py

        if path not in self._opened:
            self.size(path)
            file = self.enter_context(h5py.File(self.enter_context(path.open("rb")), "r"))
            self._opened[path] = file, _links_out(file)
        file, links = self._opened[path]
        self.spend(len(links))
        for name in needed:
            steps = [step for step in name.split("/") if step not in ("", ".")]
            if any(link[: len(steps)] == steps[: len(link)] for link in links):
                raise CaseError(
                    f"keeps data in other files, which {as_text(path.name)} links to. These links are not followed: "
                    "copy the data in with `h5repack --merge OLD NEW`."
                )
        return file

    def array(self, dataset: "h5py.Dataset", part: tuple[slice, ...] = ()) -> NDArray[Any]:
        """Read an HDF5 dataset, or a `part` along its first axes, within the budget: it may state any size."""
        if not is_plain(dataset):
            raise CaseError(
                "has an HDF5 array that is virtual, stored in another file, or compressed twice, which is not read. "
                "Save the mesh with plain arrays."
            )
        if dataset.dtype.hasobject:
            raise ValueError("an array has entries of varying length")
        axes = [range(size)[own] for size, own in zip(dataset.shape, [*part, *[slice(None)] * 32], strict=False)]
        count, width = math.prod(map(len, axes)), dataset.dtype.itemsize
        self.spend(ENTRY + count * -(-width // 8))
        if count and dataset.chunks:  # each is unpacked whole
            spans = zip(axes, dataset.chunks, strict=True)
            chunks = math.prod(min(len(own), own[-1] // size - own[0] // size + 1) for own, size in spans)
            self.spend(chunks * (ENTRY + math.prod(dataset.chunks) * width // 64))
        return dataset[part]


def beside(path: Path, name: str) -> Path:
    """A file that `path` refers to. If that was on another machine, a file of its name in the same folder will do."""
    given = Path(name.strip().replace("\\", "/"))
    for candidate in (given, given.name):
        if (found := path.parent / on_disk(candidate)).is_file():
            return found
    raise CaseError(
        f"needs the file {name.strip()}, which is missing or no plain file. Put it beside {as_text(path.name)}."
    )


def is_plain(dataset: "h5py.Dataset", only: Container[int] = range(1 << 16)) -> bool:
    """Whether its values are in its own file, compressed once at most, and by `only` these of HDF5's filters."""
    options = dataset.id.get_create_plist()
    filters = [options.get_filter(i)[0] for i in range(options.get_nfilters())]
    is_bounded = all(code in only for code in filters) and sum(code not in _REARRANGING for code in filters) <= 1
    return is_bounded and not (dataset.is_virtual or dataset.external)


def _links_out(file: "h5py.File") -> list[list[str]]:
    """The paths of the external links. If there are any, also those of all links that may be a way round to them."""
    from h5py import h5l

    links: list[tuple[bytes, int, int]] = []
    file.id.links.visit(lambda name, link: links.append((name, link.type, link.u)), info=True)
    if all(kind != h5l.TYPE_EXTERNAL for _, kind, _ in links):
        return []
    names = Counter(address for _, kind, address in links if kind == h5l.TYPE_HARD)  # a group is visited by only one
    ways = [name for name, kind, address in links if kind != h5l.TYPE_HARD or names[address] > 1]
    return [name.decode(errors="replace").split("/") for name in ways]
