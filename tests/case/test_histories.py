import shutil
import tomllib
import warnings

import numpy as np
import pytest

from pff_firedrake import Case, CaseError, CaseWarning
from pff_firedrake.case import builtin_text
from pff_firedrake.case.case import flat, storable
from pff_firedrake.case.reading import parse_setting
from pff_firedrake.checks.loads import check_histories

CASE = Case.load("sneddon-1a")
RAMP = {"times": [0, 2, 4], "values": [0, 6, 2]}
PLACES = [
    lambda table: {"load.pressure": table},
    lambda table: {"load.volume": table},
    lambda table: {"load.body_force": [table, 0]},
    lambda table: {"load.body_force": (0, table)},
    lambda table: {"boundary": [{"displacement": [0, table]}]},
    lambda table: {"boundary": [{"traction": {"y": table}}]},
]


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A case file with a table next to it, seen from another folder."""
    (folder := tmp_path / "étude 1").mkdir()
    (folder / "pump.csv").write_text("t,p\n0,0\n2,6\n4,2\n")
    text = builtin_text("sneddon-1a").replace("pressure = 1e-3", 'pressure = { file = "pump.csv", scale = 1e6 }')
    (folder / "case.toml").write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return folder / "case.toml"


def test_a_table_is_interpolated_and_scaled(study):
    pressure = Case.load(study).load.pressure
    assert pressure.at(np.zeros((4, 2)), np.array([-1, 0.5, 3, 9])).tolist() == [0, 1.5e6, 4e6, 2e6]


@pytest.mark.parametrize("place", PLACES)
def test_a_table_is_stored_without_its_file(study, place):
    table = {"file": "pump.csv"}
    case = Case.load(study, {"load": {}} | place(table))
    shutil.rmtree(study.parent)
    assert table == {"file": "pump.csv"}
    assert case == CASE.replace({"load": {}} | place(RAMP)) == Case(**tomllib.loads(case.to_toml())) == case.replace({})


def test_a_path_from_outside_starts_from_the_working_folder(study, tmp_path):
    (tmp_path / "pump.csv").write_text("0,1\n1,1\n")

    def first(*settings):
        return Case.load(study, dict(map(parse_setting, settings))).load.pressure.stored()["values"][0]

    assert first() == first("load.pressure.scale=2") == 0
    assert first("load.pressure.file=pump.csv") == 1e6
    assert first('load.pressure={ file = "pump.csv" }') == 1
    assert CASE.replace({"load.pressure": {"file": "pump.csv"}}).load.pressure.stored()["values"] == [1, 1]


@pytest.mark.parametrize("place", PLACES)
def test_a_long_table_is_compared_in_full_and_shown_in_short(place):
    times = np.arange(1000.0)
    old, new = (
        dict(flat(storable(CASE.replace(place({"times": times, "values": values})))))
        for values in (times, times + (times == 500))
    )
    (key,) = (key for key in old if old[key] != new[key])
    assert str(old[key]) != str(new[key])
    assert "1,000 rows from t = 0 to 999" in str(old[key]) and len(str(old[key])) < 80


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("load.pressure", {"file": "absent.csv"}, "absent.csv: No such file"),
        ("load.pressure", {"file": "a.csv", "colum": "p"}, "Did you mean 'column'"),
        ("load.pressure", {"file": "a.csv", "column": 1.5}, "column must be"),
        ("load.pressure", {"file": "a.csv", "decimal": "comma"}, "decimal must be"),
        ("load.pressure", {"file": "a.csv"} | RAMP, "either"),
        ("load.pressure", {"times": [0, 1]}, "either"),
        ("load.pressure", RAMP | {"scale": "t"}, "in scale"),
        ("load.pressure", RAMP | {"times": 3}, "times must be a list"),
        ("load.pressure", RAMP | {"times": [0, 1]}, "times has 2 entries, but values has 3"),
        ("load.pressure", RAMP | {"times": [0, 2, 1]}, "1 follows 2"),
        ("load.body_force", RAMP, "one component"),
        ("boundary.0.displacement", RAMP, "one component"),
        ("material.E", RAMP, "cannot depend on t"),
    ],
)
def test_mistakes_are_named(key, value, message):
    with pytest.raises(CaseError, match=f"^{key}: .*{message}"):
        CASE.replace({key: value})


@pytest.mark.parametrize("place", PLACES)
def test_steps_beyond_a_table_get_a_warning(place):
    case = CASE.replace(place(RAMP))
    with warnings.catch_warnings(action="error"):
        check_histories(case.replace({"load.times": [0, 4 + 1e-15]}))
    for times in ([1, 5], [-1, 1]):
        with pytest.warns(CaseWarning, match=f"from t = 0 to 4, but the steps from {times[0]} to {times[1]}"):
            check_histories(case.replace({"load.times": times}))
