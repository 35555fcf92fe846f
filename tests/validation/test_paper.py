"""The paper's tables: on triangles to 1 %, and on its own meshes to the digit."""

import pandas as pd
import pytest
from helpers import pff, solve

from pff_firedrake import Case
from pff_firedrake.reference import table
from pff_firedrake.reference.paper import misses, select

pytestmark = pytest.mark.filterwarnings("error::pff_firedrake.CaseWarning", "ignore:.*cannot open")
ADAPTIVE = {(series.example, series.nu): series for series in select([], 4) if series.refinement == "adaptive"}
ON_TRIANGLES = [(example, nu) for example, nu in ADAPTIVE if example not in ("1A", "2A") or nu == 0.2]


def levels(example, changes):
    return solve(Case.load(f"sneddon-{example}", changes)).levels


@pytest.mark.parametrize(
    ("example", "nu", "count"),
    [
        ("1A", 0.2, 2),
        pytest.param("1B", 0.5, 1, marks=pytest.mark.slow),
        ("2B", 0.5, 2),
        pytest.param("3B", 0.5, 1, marks=pytest.mark.slow),
        *(pytest.param(example, nu, 4, marks=pytest.mark.slow) for example, nu in ON_TRIANGLES),
    ],
)
def test_triangles(example, nu, count):
    ours = levels(example, {"material.nu": nu, "adapt.levels": count})
    if (example, nu) == ("1B", 0.5):
        assert ours.tcv.abs().max() < 1e-9
    else:
        paper = [entry["tcv"] for entry in ADAPTIVE[example, nu].entries]
        assert ours.tcv.tolist() == pytest.approx(paper[:count], rel=0.01)
    assert ours.crack_energy[0] == pytest.approx(2.895, rel=0.01)
    assert count < 4 or ours.crack_energy[3] == pytest.approx(2.423, rel=0.01)


def test_the_first_entry_to_six_digits():
    result = solve(Case.load("sneddon-1a", {"mesh.cells": "quadrilateral", "adapt.levels": 1}))
    ours = result.levels.loc[0]
    assert [f"{value:.5e}" for value in ours[["tcv", "bulk_energy", "crack_energy"]]] == [
        *("8.17577e-03", "4.06204e-06", "2.89463e+00")
    ]
    (same_mesh,) = (row for row in table("sneddon-box") if row["h"] == "0.0883883")
    middle = result.opening.set_index("position").opening[0]
    assert middle / 2 == pytest.approx(float(same_mesh["half_opening"]), rel=0.005)


def test_the_primal_formulation_locks():
    """Bisected triangles lock less than the paper's squares, where the ratio is 9."""
    primal, mixed = (levels(example, {"material.nu": 0.49999, "adapt.levels": 1}).tcv[0] for example in ("2A", "2B"))
    assert 0 < primal < mixed / 2


@pytest.mark.slow
def test_the_estimator_needs_a_fifth_of_the_unknowns():
    adaptive, geometric = (levels("1A", {"adapt.marking": marking}).loc[3] for marking in ("optimal", "geometric"))
    assert adaptive.dofs < geometric.dofs / 5
    assert adaptive.tcv == pytest.approx(geometric.tcv, rel=0.01)


def test_an_entry_that_is_off_is_a_miss():
    _, geometric, *_ = select(["1a"], 1)
    (entry,) = geometric.entries
    assert misses(geometric, entry, entry) == []
    assert misses(geometric, entry | {"dofs": entry["dofs"] + 1, "tcv": 1.006 * entry["tcv"]}, entry) == ["dofs", "tcv"]


@pytest.mark.slow
def test_reproduce_goes_on_where_it_stopped(tmp_path):
    assert pff("reproduce", "1a", "--levels", 1, "-o", tmp_path).returncode == 0
    more = pff("reproduce", "1A", "--levels", 2, "-o", tmp_path)
    assert more.returncode == 0
    assert "level 0" not in more.stderr
    assert "12 of 12 entries match" in more.stdout
    ours = pd.read_csv(tmp_path / "reproduction.csv")
    assert list(ours)[:7] == list(table("paper-tables")[0])
    assert (ours.dofs == ours.paper_dofs)[ours.refinement == "geometric"].all()


@pytest.mark.slow
def test_reproduce_everything(tmp_path):
    done = pff("reproduce", "-o", tmp_path)
    assert done.returncode == 0, done.stdout
    assert len(pd.read_csv(tmp_path / "reproduction.csv")) == len(table("paper-tables"))
    assert (tmp_path / "figures" / "3B-0.5-adaptive.png").exists()
