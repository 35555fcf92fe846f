"""A mesh file is only data: a small one takes little memory, ends, and shows nothing of other files."""

import gzip
import lzma
import os
import re
import struct
import tracemalloc
import warnings
import zlib
from base64 import b64encode
from unittest.mock import Mock

import h5py
import numpy as np
import pytest
from mesh_writers import WRITERS, Bar, corners, dolfin, exodus, fenicsx, listed, med, xdmf

from pff_firedrake import CaseError
from pff_firedrake.meshes.formats.contents import MeshContents
from pff_firedrake.meshes.formats.files import read_grid
from pff_firedrake.meshes.formats.reading import files_of

TOO_MUCH = "far more data"
PLATE = f"*NODE\n{listed([(0, 0), (1, 0), (1, 1), (0, 1)])}\n*ELEMENT, TYPE=CPE4\n1, 1, 2, 3, 4\n"


def saved(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def refused(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(CaseError, match=f"^mesh.file: .*{message}"):
            read_grid(path)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_a_set_may_list_itself(tmp_path):
    text = PLATE + "*NSET, NSET=A\n1\n" + "*NSET, NSET=A\nA, a, A\n" * 60
    assert corners(read_grid(saved(tmp_path / "job.inp", text)), "A", 0) == [[(0, 0)]]


@pytest.mark.parametrize("last", ["", "*NSET, NSET=A\n1\n", "1\n" * 500], ids=["nothing", "keywords", "data"])
def test_includes_that_double(tmp_path, last):
    for i in range(40):
        saved(tmp_path / f"{i}.inp", f"*INCLUDE, INPUT={i + 1}.inp\n" * 2)
    saved(tmp_path / "40.inp", last)
    with pytest.raises(CaseError, match=TOO_MUCH):
        read_grid(tmp_path / "0.inp")


def test_instances_multiply_what_is_included(tmp_path):
    saved(tmp_path / "nodes.inp", "1\n" * 500)
    part = "*PART, NAME=P\n*NODE\n" + "*INCL, I=nodes.inp\n" * 40 + PLATE + "*END PART\n"
    instances = "".join(f"*INS, N={i}, P=P\n*END INS\n" for i in range(100))
    with pytest.raises(CaseError, match=TOO_MUCH):
        read_grid(saved(tmp_path / "job.inp", part + instances))


@pytest.mark.parametrize(
    "keyword", ["*NODE", "*ELEMENT, TYPE=CPE3", "*NSET, NSET=A", "*NSET, NSET=A, GENERATE", "*SURFACE, NAME=A"]
)
@pytest.mark.parametrize("text", [b"secret", b"1, secret", b"secr\xe9t", b"2, 1, 2, 4711", b"*NSET, NSET=A, secret\n7"])
def test_an_include_shows_no_text(tmp_path, keyword, text):
    saved(tmp_path / "private", text)
    path = saved(tmp_path / "job.inp", f"{PLATE}{keyword}\n*INCLUDE, INPUT=private")
    with warnings.catch_warnings(record=True) as caught, pytest.raises(CaseError) as error:
        warnings.simplefilter("always")
        corners(read_grid(path), "A")
    said = " ".join([str(error.value), *(str(each.message) for each in caught)]).replace(str(tmp_path), "")
    assert not re.search("secr|4711", said, re.IGNORECASE)


def test_a_fault_in_an_include_has_its_line(tmp_path):
    saved(tmp_path / "nodes.inp", "1, 0, 0\n\n2, 1, x")
    refused(saved(tmp_path / "job.inp", "*NODE, INPUT=nodes.inp"), "an entry in line 3 of nodes.inp where a number")


def test_a_file_beside_the_mesh_shows_no_text(tmp_path):
    path, markers = dolfin(Bar(2), tmp_path), tmp_path / "bar_physical_region.xml"
    saved(markers, markers.read_text().replace('value="5"', 'value="secret"'))
    refused(path, "damaged(?!.*secret)")


def test_references_that_double_are_followed_once(tmp_path):
    path = fenicsx(Bar(2), tmp_path)
    twice = "<Grid Reference=\"/Xdmf/Domain/Grid[@Name='{0}']\"/>" * 2
    chain = "".join(f'<Grid Name="{i}">{twice.format(i + 1 if i < 50 else "mesh")}</Grid>' for i in range(51))
    saved(path, path.read_text().replace("</Domain>", f"{chain}</Domain>"))
    assert len(read_grid(path).cells) == 16
    assert len(files_of(path)) == 2


def test_a_reference_may_not_search_without_end(tmp_path):
    text = f'<Xdmf><Domain Reference="/Xdmf{"//*" * 20}/none"/>{"<a>" * 99}{"</a>" * 99}</Xdmf>'
    refused(saved(tmp_path / "deep.xdmf", text), "more than one //")


@pytest.mark.parametrize("ending", ["xdmf", "vtu", "xml"])
@pytest.mark.parametrize(("core", "encoding"), [("<a/>", "utf-8"), ("1 " * 50, "utf-16")], ids=["elements", "text"])
def test_entities_that_multiply(tmp_path, ending, core, encoding):
    entities = f'<!ENTITY e0 "{core}">' + "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 9}">' for i in range(12))
    refused(saved(tmp_path / f"a.{ending}", f"<!DOCTYPE a [{entities}]><a>&e12;</a>".encode(encoding)), TOO_MUCH)


def test_an_entity_may_name_the_heavy_data(tmp_path):
    path = fenicsx(Bar(2), tmp_path)
    saved(path, '<!DOCTYPE Xdmf [<!ENTITY heavy "bar.h5">]>' + path.read_text().replace("bar.h5", "&heavy;"))
    assert len(read_grid(path).cells) == 16


@pytest.mark.parametrize(
    ("name", "pack"), [("ZLib", zlib.compress), ("LZMA", lambda raw: lzma.compress(raw, preset=0))]
)
def test_a_vtu_that_unpacks_to_too_much(tmp_path, name, pack):
    packed = pack(bytes(5_000_000))
    data = (b64encode(struct.pack("<4I", 1, 24, 24, len(packed))) + b64encode(packed)).decode()
    text = (
        f'<VTKFile compressor="vtk{name}DataCompressor"><UnstructuredGrid><Piece><Points><DataArray type="Int8" '
        f'format="binary">{data}</DataArray></Points></Piece></UnstructuredGrid></VTKFile>'
    )
    refused(saved(tmp_path / "a.vtu", text), TOO_MUCH)


def test_dolfin_that_unpacks_to_too_much_or_states_it(tmp_path):
    refused(saved(tmp_path / "a.xml.gz", gzip.compress(b"<a>" + b"<a/>" * 10**6)), TOO_MUCH)
    path, markers = dolfin(Bar(2), tmp_path), tmp_path / "bar_physical_region.xml"
    saved(markers, markers.read_text().replace('dim="2"', 'dim="999999999"'))
    refused(path, "damaged")


@pytest.mark.parametrize("kind", ["unfilled", "tiny chunks", "huge chunk", "twice", "stored", "virtual", "linked"])
@pytest.mark.parametrize("writer", [fenicsx, med, lambda *given: exodus(*given, hdf5=True)], ids=["xdmf", "med", "exo"])
def test_an_hdf5_array_must_be_in_its_file(tmp_path, writer, kind):
    path = writer(Bar(2), tmp_path)
    os.mkfifo(pipe := str(tmp_path / "pipe"))
    with h5py.File(files_of(path)[-1], "r+") as file:
        names = []
        file.visit(names.append)
        (name,) = (name for name in names if name.endswith(("points", "COO", "coordx")))
        del file[name]
        if kind == "linked":
            file[name] = h5py.ExternalLink(pipe, "points")
        elif kind == "virtual":
            layout = h5py.VirtualLayout((30,), "f8")
            layout[:] = h5py.VirtualSource(pipe, "points", (30,))
            file.create_virtual_dataset(name, layout)
        else:
            (packed := h5py.h5p.create(h5py.h5p.DATASET_CREATE)).set_filter(h5py.h5z.FILTER_LZF, 1)
            options = {
                "unfilled": {"shape": (10**9,)},
                "tiny chunks": {"shape": (200_000,), "chunks": (1,)},
                "huge chunk": {"maxshape": (None,), "chunks": (4 * 10**8,), "compression": "gzip"},
                "twice": {"compression": "gzip", "dcpl": packed},
                "stored": {"external": [(pipe, 0, 240)]},
            }
            file.create_dataset(name, dtype="f8", **{"shape": (30,)} | options[kind])
    refused(path, f"({TOO_MUCH}|other file)")


@pytest.mark.parametrize("writer", [fenicsx, med, lambda *given: exodus(*given, hdf5=True)], ids=["xdmf", "med", "exo"])
def test_a_link_that_the_mesh_does_not_need_is_ignored(tmp_path, writer):
    path = writer(Bar(2), tmp_path)
    expected = read_grid(path).corner_points
    os.mkfifo(pipe := str(tmp_path / "pipe"))
    with h5py.File(files_of(path)[-1], "r+") as file:
        file["results"] = h5py.ExternalLink(pipe, "results")
    assert np.array_equal(read_grid(path).corner_points, expected)


@pytest.mark.parametrize("soft", [False, True])
def test_a_link_that_is_reached_by_another_name_is_refused(tmp_path, soft):
    path = xdmf(Bar(2), tmp_path)
    with h5py.File(tmp_path / "bar.h5", "r+") as file:
        for name in list(file):
            file[f"a/{name}"] = h5py.ExternalLink("other.h5", name)
        file["b"] = h5py.SoftLink("/a") if soft else file["a"]
    refused(saved(path, path.read_text().replace("bar.h5:/", "bar.h5:/b/")), "other file")


def test_a_tightly_packed_lattice_is_read(tmp_path):
    index = np.arange(201**2).reshape(201, 201)
    cells = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=2).reshape(-1, 4)
    with h5py.File(tmp_path / "a.exo", "w") as file:
        for name, values in {"coord": np.divmod(index.ravel(), 201.0), "connect1": cells + 1, "eb_prop1": [1]}.items():
            dataset = file.create_dataset(name, data=values, compression=9, shuffle=True, chunks=np.shape(values))
            dataset.attrs["elem_type"] = "QUAD"
    assert len(read_grid(tmp_path / "a.exo").cells) == 200**2


def test_stated_counts(tmp_path):
    path = exodus(Bar(2), tmp_path)
    stated = [b"coordx_0" + struct.pack(">i", count) for count in (15, 200_000_000)]
    refused(saved(path, path.read_bytes().replace(*stated)), "damaged")
    start = b"$MeshFormat\n2.2 1 8\n\1\0\0\0\n$EndMeshFormat\n$Elements\n999999999999\n"
    refused(saved(tmp_path / "a.msh", start + struct.pack("<3i", 2, -1, -4) + b"\n$EndElements\n"), "damaged")


@pytest.mark.parametrize("ending", ["msh", "inp", "xdmf", "vtu", "exo", "med", "xml"])
def test_a_pipe_is_no_mesh(tmp_path, ending):
    os.mkfifo(tmp_path / f"a.{ending}")
    refused(tmp_path / f"a.{ending}", "a pipe or a device")


def test_a_pipe_is_no_part_of_a_mesh(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    refused(saved(tmp_path / "job.inp", "*INCLUDE, INPUT=pipe"), "pipe, which is missing or no plain file")
    path = xdmf(Bar(2), tmp_path)
    refused(saved(path, path.read_text().replace("bar.h5", "pipe")), "pipe, which is missing or no plain file")


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("error", [MemoryError(), OSError("Can't read data (memory allocation failed for chunk)")])
def test_running_out_of_memory_is_no_damage(tmp_path, monkeypatch, name, error):
    monkeypatch.setattr(MeshContents, "add_points", Mock(side_effect=error))
    with pytest.raises(MemoryError, match=r"^mesh.file: out of memory while reading .* use mesh.refine"):
        read_grid(WRITERS[name](Bar(2), tmp_path))
