import json
import sys

import meshio
import numpy as np
import pandas as pd
import pytest
from helpers import execute, pff, small, written

from pff_firedrake import Case

COLUMNS = "level step time cells dofs length pressure tcv bulk_energy crack_energy eta eta1 eta2 eta3 eta4 iterations"


def test_a_run_writes_everything_and_is_not_overwritten(tmp_path):
    path = written(small({"mesh.cells": "quadrilateral"}), tmp_path).rename(tmp_path / "mon essai é.toml")
    done = pff("run", path.name, "--set", "adapt.levels=3", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "level 2, step 2/2" in done.stderr
    assert "Extrapolated" in done.stdout

    out = tmp_path / "mon essai é-results"
    steps = pd.read_csv(out / "results.csv")
    assert list(steps) == [
        *COLUMNS.split(),
        "seconds",
        "reaction_all_x",
        "reaction_all_y",
        "crack_size",
        "external_work",
        "moment_all_z",
        "sharp_size",
        "toughness",
        "dissipated_energy",
    ]
    assert f"{steps.tcv.iloc[-1]:.5e}" in done.stdout
    assert Case.load(out / "resolved-case.toml").adapt.levels == 3
    versions = json.loads((out / "versions.json").read_text())
    assert versions["firedrake"].startswith("2026.10")
    assert versions["formats"] == {"case": 1, "results": 1, "checkpoint": 5}
    assert {plot.stem for plot in (out / "plots").iterdir()} == {"fields", "mesh", "opening", "curve", "energy"}
    assert "level-2-step-0002.vtu" in (out / "fields" / "level-2.pvd").read_text()
    fields = meshio.read(out / "fields" / "level-2-step-0002.vtu")
    assert set(fields.point_data) == {"u", "phi", "contact"}
    assert set(fields.cell_data) == {"p", "indicator", "stress", "von_mises", "max_principal", "energy_density"}
    parts = steps[["eta1", "eta2", "eta3", "eta4"]].iloc[-1]
    assert np.sum(fields.cell_data["indicator"]) == pytest.approx(parts @ parts)

    again = pff("run", path.name, cwd=tmp_path)
    assert again.returncode == 2
    assert "--overwrite" in again.stderr
    assert pd.read_csv(out / "results.csv").equals(steps)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run sneddon-2a --set material.nu=0.5", 'formulation = "mixed"'),
        ("run sneddon-2c", "Did you mean"),
        ("check sneddon-1a --set material.e=1", "Did you mean 'E'"),
        ("check sneddon-1a --set nu", "KEY=VALUE"),
        ("check sneddon-1a --plot mesh.txt", "End it with one of .png"),
        ("plot nowhere", "Give the output folder of a run"),
        ("init sneddon", "sneddon-2b"),
        ("reproduce 4A", "no example"),
    ],
)
def test_bad_input_has_status_2_and_no_traceback(tmp_path, arguments, message):
    done = pff(*arguments.split(), cwd=tmp_path)
    assert done.returncode == 2
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


def test_init_writes_a_case_with_its_comments_once(tmp_path):
    assert pff("init", "Injection", cwd=tmp_path).returncode == 0
    assert (tmp_path / "injection.toml").read_text().startswith("# ")
    assert Case.load(tmp_path / "injection.toml") == Case.load("injection")
    assert pff("init", "injection", cwd=tmp_path).returncode == 2


@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [("--help", 0, "reproduce"), ("check sneddon-3b", 0, "is valid"), ("run sneddon-1a", 2, "ci/with-env")],
)
def test_without_firedrake(tmp_path, arguments, status, text):
    script = "import sys; sys.modules.update(firedrake=None, petsc4py=None, mpi4py=None); import pff_firedrake.__main__"
    done = execute([sys.executable, "-c", script, *arguments.split()], cwd=tmp_path)
    assert done.returncode == status
    assert text in done.stdout + done.stderr
