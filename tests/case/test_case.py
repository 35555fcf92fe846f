import os
import threading
import tomllib
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pff_firedrake import Case, CaseError, CaseWarning
from pff_firedrake.case import builtin_names, builtin_text
from pff_firedrake.case.case import flat, storable
from pff_firedrake.case.reading import parse_setting

TEXT = "# Prüfkörper, 20 °C\n" + builtin_text("sneddon-2b")
CLEAN = Case.load("sneddon-2b")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le"])
def test_any_encoding_gives_the_clean_case(tmp_path, encoding, newline):
    path = tmp_path / "mes éprouvettes 1.toml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    with warnings.catch_warnings(action="error", category=CaseWarning):
        assert Case.load(path) == CLEAN


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(("encoding", "word"), [("cp1252", "Prüfkörper"), ("cp1251", "образец"), ("gbk", "试样")])
def test_other_encodings_are_read_with_a_warning(tmp_path, encoding, word, newline):
    path = tmp_path / "old.toml"
    path.write_bytes(f"#\n\n# {word}\n{builtin_text('sneddon-2b')}".replace("\n", newline).encode(encoding))
    with pytest.warns(CaseWarning, match=r"old\.toml, line 3: .*Windows-1252.*Save it as UTF-8"):
        assert Case.load(path) == CLEAN


def test_letter_case_and_whole_numbers_do_not_matter():
    changes = {"formulation": "Mixed", "phase_field.model": "At2", "material.E": 1, "load.steps": 5.0}
    assert CLEAN.replace(changes | {"mesh.cells": "TRIANGLE"}) == CLEAN


@pytest.mark.parametrize("name", builtin_names())
def test_the_resolved_case_reads_back(name):
    case = Case.load(name)
    assert Case(**tomllib.loads(case.to_toml())) == case


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("nu = 0.5", "nu = 0,5", r"line 14: nu = 0,5\n.*decimal point"),
        ("nu = 0.5", 'nu = "0,5"', "material.nu: .*decimal point"),
        ("nu = 0.5", "nu = 0.6", "material.nu: must be from 0 to 0.5"),
        ("E = 1.0", "E = -1.0", "material.E: must be positive"),
        ("E = 1.0", "E = nan", "material.E: .*finite"),
        ("E = 1.0", "", "material.E: missing"),
        ("length =", "lenght =", "phase_field.lenght: unknown key. Did you mean 'length'"),
        ("pressure = 1e-3", 'pressure = "x^2"', r"load.pressure: .*'\*\*'"),
        ("pressure = 1e-3", "pressure = 1\nvolume = 1", "exclude each other"),
        ("[[crack]]", "[crack]", "double brackets"),
        ('"lagged"', '"laged"', "solver.coupling: .*Did you mean 'lagged'"),
        ("formulation =", "version = 2\nformulation =", "Upgrade"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    path = tmp_path / "case.toml"
    path.write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(CaseError, match=message):
        Case.load(path)


def test_overrides_leave_the_callers_tables_alone():
    mesh, cracks = {"box": [[-4, -4], [4, 4]]}, [{"points": [[-1, 0], [1, 0]]}]
    case = CLEAN.replace({"mesh": mesh, "mesh.size": 2, "crack": cracks, "crack.0.half_width": 0.5})
    assert (case.mesh.size, case.crack[0].half_width) == (2, 0.5)
    assert (list(mesh), list(cracks[0])) == (["box"], ["points"])


def test_settings_take_toml_or_a_bare_word():
    given = ["material.nu=0.49", "formulation=robust-rt", "crack.0.points=[[0, 0], [1, 1]]", "load.volume=0.1*t"]
    case = Case.load("sneddon-2b", dict(map(parse_setting, given)))
    assert (case.material.nu, case.formulation, case.crack[0].points) == (0.49, "robust-rt", ((0, 0), (1, 1)))
    assert (case.load.volume.text, case.load.pressure) == ("0.1*t", None)


scalars = (
    st.booleans()
    | st.integers()
    | st.floats(allow_subnormal=False)
    | st.text(max_size=8)
    | st.sampled_from(["x", "1/0", "all"])
)
values = st.recursive(scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("xy"), inner))
keys = st.sampled_from(sorted({*storable(CLEAN), *dict(flat(storable(CLEAN))), "load.times", "mesh.file", "a.b.0"}))


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(keys, values)
def test_any_value_gives_a_case_or_a_message(key, value):
    try:
        case = Case.load("sneddon-2b", {key: value})
    except CaseError as error:
        assert str(error).startswith(key.split(".")[0])
    else:
        assert Case(**storable(case)) == case


def test_a_pipe_is_read_only_if_something_writes_to_it(tmp_path):
    os.mkfifo(tmp_path / "case.toml")
    for path in (tmp_path / "case.toml", "/dev/zero"):
        with pytest.raises(CaseError, match="Is a pipe"):
            Case.load(path)
    reader, writer = os.pipe()
    os.write(writer, TEXT.encode())
    closing = threading.Timer(0.05, os.close, [writer])
    closing.start()
    assert Case.load(f"/dev/fd/{reader}") == CLEAN
    os.close(reader)


@pytest.mark.parametrize("part", ["a", '"a\\""', " 'a.b' "])
def test_a_very_long_key_is_not_parsed(tmp_path, part):
    (tmp_path / "case.toml").write_text(".".join([part] * 2000) + " = 1")
    with pytest.raises(CaseError, match="nested too deeply"):
        Case.load(tmp_path / "case.toml")
