"""Runs every demo, and checks what its text claims. A demo without a check fails."""

import runpy

import jupytext
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, imbalance

from pff_firedrake import reference

SLOW = ("growing_crack", "robustness_in_growth", "inclined_disc", "small_and_finite_strain")
SLOW += ("adapted_mesh", "stability_constants", "estimator_reliability", "pressure_robustness", "locking")
SLOW += ("stepping", "firedrake_solver", "quenched_slab", "fatigue", "own_formulation")
SLOW += ("ductile_crack", "surface_tension")


def stepping(table, stored, **rest):
    assert table.length.iloc[-1] >= 3 > table.length.iloc[-2]
    assert len(stored.table) == len(table) < 100
    assert table.swelling.tolist() == pytest.approx(table.exact.tolist(), rel=1e-3)


def firedrake_solver(first_distance, distances, **rest):
    assert first_distance > 1e-2
    assert max(distances.values()) < 1e-6


def quenched_slab(mild, error, result, shallow, deep, **rest):
    assert mild.fields["phi"].dat.data_ro.min() == pytest.approx(1)
    assert error < 0.04  # of first order, since the strain of u is constant in a cell and the thermal one is not
    assert result.table.cells.iloc[-1] > 2 * result.table.cells.iloc[0]
    assert len(shallow) >= 6  # enough to show their spacing, and that every other one stops
    assert np.diff(shallow) == pytest.approx(np.diff(shallow).mean(), rel=0.15)
    long = abs(shallow[:, None] - deep).min(axis=1) < 1
    assert long.sum() == (~long).sum() == len(deep)
    assert (long[1:] != long[:-1]).all()


def fatigue(cycles, **rest):
    assert cycles.computed.tolist() == np.ceil(cycles.exact).tolist()
    assert cycles.computed.is_unique


def ductile_crack(table, strength, result, **rest):
    intact = table[table.exact < strength]
    assert len(intact) > 20
    assert intact.stress.tolist() == pytest.approx(intact.exact.tolist(), rel=1e-5)
    assert table.stress.max() == pytest.approx(strength, rel=0.01)
    assert table.stress.iloc[-1] < 0.05 * strength
    assert result.sample([0, 0], [2, 0]).phi.max() < 0.2
    assert imbalance(intact) < 1e-3
    assert intact.dissipated_energy.iloc[-1] > 20 * intact.bulk_energy.iloc[-1]


def surface_tension(table, error, **rest):
    assert error < 0.005
    assert table.scalar_pressure.iloc[-1] < 0.9 * table.scalar_pressure.max()
    assert imbalance(table) < 0.01


def first_crack(limit, sneddon, **rest):
    """5.942e-3 is the limit of Heister and Wick's volumes for that box, in reference/sneddon-box.csv."""
    assert limit == pytest.approx(5.942e-3, rel=2e-3)
    assert sneddon == pytest.approx(2 * np.pi * 1e-3 * (1 - 0.2**2))


def locking(volumes, incompressible, **rest):
    assert volumes.primal[0.2] == pytest.approx(volumes.mixed[0.2], rel=0.02)
    assert volumes.primal[0.49999] < volumes.mixed[0.49999] / 10
    assert incompressible.levels.tcv[0] == pytest.approx(volumes.mixed[0.49999], rel=1e-4)


def adapted_mesh(comparison, **rest):
    paper = (
        pd.DataFrame(reference.table("paper-tables"))
        .query("example == '1A' and nu == '0.2'")
        .groupby("refinement")
        .head(3)
    )
    adaptive, geometric = (paper[paper.refinement == name] for name in ("adaptive", "geometric"))
    assert comparison.optimal.tcv.tolist() == pytest.approx(adaptive.tcv.astype(float).tolist(), rel=1e-3)
    assert comparison.geometric.dofs.tolist() == geometric.dofs.astype(int).tolist()
    assert comparison.optimal.dofs[2] < comparison.geometric.dofs[2] / 4


def pressure_robustness(errors, **rest):
    """The exact displacement is zero."""
    on_triangles = errors.index.str.startswith("triangle")
    assert errors["robust-bdm"].max() < 1e-13
    assert errors["robust-rt"][on_triangles].max() < 1e-13
    on_squares = errors.loc["quadrilateral, uniform"]
    assert on_squares["robust-rt"] == pytest.approx(on_squares["mixed"], rel=0.04)  # so RT₁ gains nothing there
    assert errors.mixed.min() > 1e6 * errors["robust-bdm"].max()


def growing_crack(deviation, **rest):
    assert deviation < 0.03
    assert plt.imread("growing-crack-results/plots/crack.gif").std() > 0


def gmsh_specimen(force, case, **rest):
    # AT1 has the strength √(3 G_c E′/(8ε)). It is reached first at the hole, where Howland's factor is about 2.2, and
    # last over the whole net section.
    strength = np.sqrt(3 * 0.4 * 3000 / (1 - 0.35**2) / (8 * 0.4))
    assert 4 * strength / 2.2 < force.max() < 4 * strength
    assert force.iloc[-1] < 0.02 * force.max()


def own_formulation(results, **rest):
    assert results["taylor-hood"].levels.tcv[0] == pytest.approx(results["mixed"].levels.tcv[0], rel=0.005)
    assert results["taylor-hood"].levels.dofs[0] < results["mixed"].levels.dofs[0]


def stability_constants(inf_sup, ellipticity, **rest):
    assert inf_sup.mixed.max() < 1.01 * inf_sup.mixed.min()
    assert inf_sup["q1-p0"][1 / 16] / inf_sup["q1-p0"][1 / 32] == pytest.approx(2, abs=0.1)
    assert ellipticity.iloc[0] == pytest.approx(1, abs=1e-4)
    assert ellipticity.is_monotonic_decreasing


def estimator_reliability(effectivity, rates, uniform, adaptive, **rest):
    assert effectivity.min(axis=None) > 1
    assert effectivity.max(axis=None) < 5 * effectivity.min(axis=None)
    assert all((table.states == 3).all() for table in uniform.values())
    assert list(rates.values()) == pytest.approx([-0.5, -0.5], abs=0.1)
    for cells, table in adaptive.items():
        evenly = uniform[cells, 0.03].iloc[-1]
        assert table.nodes[table.error < evenly.error].min() < evenly.nodes / 2


def robustness_in_growth(between, spurious, tables, outcome, **rest):
    assert all(table.crack_energy.iloc[-1] > 1.2 * table.crack_energy.iloc[0] for table in tables.values())
    assert between.loc[["non-uniform pressure", "volume"]].max(axis=None) < 2e-3
    assert spurious.pressure["robust-bdm"] < spurious.pressure["mixed"] / 10
    assert outcome["robust-bdm"] == pytest.approx(tables["volume", "robust-bdm"].pressure[1], rel=1e-6)
    assert "can no longer carry load.body_force" in str(outcome["mixed"])


def inclined_disc(x, slope, **rest):
    assert x.max() > 1.2
    assert -0.5 < slope < 0.5


def small_and_finite_strain(ratio, **rest):
    assert ratio.iloc[0] == pytest.approx(1, abs=0.04)
    assert ratio.is_monotonic_decreasing
    assert ratio.iloc[-1] < 0.6


@pytest.mark.parametrize(
    "demo",
    [
        pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * path.stem.endswith(SLOW))
        for path in sorted((ROOT / "demos").glob("*.py"))
    ],
)
def test_demo(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    assert {cell.cell_type for cell in jupytext.read(demo).cells} == {"markdown", "code"}
    globals()[demo.stem.partition("_")[2]](**runpy.run_path(str(demo)))
    assert list(tmp_path.glob("*.png"))
    plt.close("all")
