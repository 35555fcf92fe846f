import firedrake as fd
import pytest
from helpers import growing, small, solve
from scipy.spatial.transform import Rotation

from pff_firedrake import Case, CaseError
from pff_firedrake.checks import check

SOLID = {"formulation": "primal", "material": {"E": 2, "nu": 0.25, "Gc": 1e12}, "phase_field": {"length": 1}}


def turned_block(dimension):
    """A unit square or cube, and where its axes point."""
    mesh = fd.UnitSquareMesh(3, 3) if dimension == 2 else fd.UnitCubeMesh(2, 2, 2)
    turn = Rotation.from_rotvec([0, 0, 0.5] if dimension == 2 else [0.3, 0.7, 0.5]).as_matrix()[:dimension, :dimension]
    mesh.coordinates.dat.data[:] = mesh.coordinates.dat.data_ro @ turn.T
    return mesh, turn.T


@pytest.mark.parametrize("dimension", [2, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=[pytest.mark.parallel(3), pytest.mark.slow])])
@pytest.mark.parametrize("load", [{"pressure": 0.1}, {"displacement": {"normal": -0.05}}])
def test_a_turned_block_on_rollers_is_in_uniaxial_stress(dimension, load, ranks):
    mesh, axes = turned_block(dimension)
    rollers = [{"on": side, "displacement": {"normal": 0}} for side in (1, 3, 5)[:dimension]]
    plane = {"geometry": "plane-stress"} if dimension == 2 else {}
    probe = {"name": "far", "at": axes.sum(axis=0).tolist()}
    row = solve(Case(mesh=mesh, boundary=[*rollers, {"on": 2, **load}], probe=[probe], **SOLID, **plane)).table.iloc[0]

    def vector(prefix):
        return [row[f"{prefix}_{axis}"] for axis in "xyz"[:dimension]]

    assert vector("probe_far_u") == pytest.approx([-0.05, 0.0125, 0.0125][:dimension] @ axes)
    assert vector("reaction_1") == pytest.approx(0.1 * axes[0])
    assert vector("reaction_3") == pytest.approx([0] * dimension, abs=1e-9)
    assert row.external_work == pytest.approx(0.1 * 0.05 / 2)


def test_rollers_that_do_not_hold_or_are_not_flat():
    mesh, _ = turned_block(2)
    with pytest.raises(CaseError, match=r"free to slide along \(0.479, -0.878\)"):
        check(Case(mesh=mesh, boundary=[{"on": 1, "displacement": {"normal": 0}}, {"on": 3, "pressure": 1}], **SOLID))
    with pytest.raises(CaseError, match=r"boundary\.0\.displacement\.normal: a roller needs a straight boundary"):
        check(Case(mesh=mesh, boundary=[{"on": "all", "displacement": {"normal": 0}}], **SOLID))
    with pytest.raises(CaseError, match="only a piece of the boundary has a normal"):
        check(Case(mesh=mesh, boundary=[{"on": [0, 0], "displacement": {"normal": 0}}], **SOLID))


@pytest.mark.slow
def test_the_thickness_scales_forces_energies_and_volumes():
    thin, thick = (
        solve(growing({"thickness": t, "load.volume": f"{2 * t} * t", "load.steps": 2})).table for t in (1, 7)
    )
    scaled = ["tcv", "bulk_energy", "crack_energy", "crack_size", "external_work"]
    assert thick[scaled].to_numpy() == pytest.approx(7 * thin[scaled].to_numpy(), rel=1e-4)
    assert thick[["pressure", "cells"]].to_numpy() == pytest.approx(thin[["pressure", "cells"]].to_numpy(), rel=1e-4)


def test_only_the_pressure_above_the_initial_stress_opens_a_crack():
    confined = {"load.initial_stress": {"xx": -5e-3, "yy": -5e-3, "zz": -5e-3}, "load.pressure": 6e-3}
    plain, in_rock = (solve(small(more)).table.tcv for more in ({"load.pressure": 1e-3}, confined))
    assert in_rock.to_numpy() == pytest.approx(plain.to_numpy(), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", [{"phase_field.split": "spectral"}, {"formulation": "mixed", "phase_field.compressible_crack": True}]
)
def test_an_initial_stress_is_a_load_that_came_first(changes):
    """At E = 1 and ν = 0.2, the strain −0.01 in the plane gives these stresses."""
    case = small(changes | {"load.pressure": 0.02, "probe": [{"name": "a", "at": [1.3, 0.4]}]})
    in_rock = case.replace({"load.initial_stress": {"xx": -1 / 72, "yy": -1 / 72, "zz": -0.4 / 72}})
    squeezed = case.replace({"boundary.0.displacement": ["-0.01 * x", "-0.01 * y"]})
    first, second = (solve(one).table.filter(like="probe_a_stress").to_numpy() for one in (in_rock, squeezed))
    assert first == pytest.approx(second, abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"thickness": 2, "geometry": "axisymmetric"}, "thickness: it is for plane strain and plane stress"),
        ({"load.initial_stress": {"xz": 1}}, "load.initial_stress.xz: it is zero"),
        ({"probe": [{"name": "a", "at": [9, 0]}]}, r"probe.0.at: \(9, 0\) is outside"),
        ({"probe": [{"name": "a", "at": [0, 0]}] * 2}, "probe.1.name: an earlier probe"),
        ({"load.stop": {"reaction": "top"}}, "load.stop.reaction: no support is called 'top'"),
        ({"boundary": [{"on": [4, 4], "pressure": 1}]}, "a pressure needs edges"),
        ({"mesh.cutouts": [[[0, 0], [0.1, 4]]]}, "a cutout must cover whole cells"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(CaseError, match=message):
        check(small(changes))


@pytest.mark.parametrize(("cells", "dimension"), [("triangle", 2), ("quadrilateral", 2), ("tetrahedron", 3)])
def test_a_cutout_takes_its_weight_away(cells, dimension):
    mesh = {"box": [[0] * dimension, [2] * dimension], "size": 1, "cells": cells}
    mesh |= {"cutouts": [[[1] * dimension, [5] * dimension]], "refine": [{"box": [[0] * dimension, [0.5] * dimension]}]}
    load, ground = {"body_force": [0, -1, 0][:dimension]}, {"on": "bottom", "displacement": [0] * dimension}
    row = solve(Case(mesh=mesh, boundary=[ground], load=load, **SOLID)).table.iloc[0]
    assert row.reaction_bottom_y == pytest.approx(2**dimension - 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", [{"phase_field.split": "volumetric"}, {"formulation": "mixed"}, {"solver.linear": "iterative"}]
)
def test_a_hydrostatic_initial_stress_far_above_the_strength_stays_as_it_is(changes):
    mesh = {"mesh.cells": "quadrilateral", "mesh.refine": [{"box": [[0, 0], [1, 1]]}], "material.E": 1e3}
    at_rest = {"crack": [], "load": {"initial_stress": dict.fromkeys(("xx", "yy", "zz"), -300)}}
    row = solve(small(mesh | at_rest | changes | {"probe": [{"name": "a", "at": [0.3, 0.2]}]})).table.iloc[0]
    assert [row.probe_a_phi, row.probe_a_stress_xx, row.probe_a_stress_zz] == pytest.approx([1, -300, -300])


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_slit_from_a_cutout_is_open_at_its_mouth(dimension):
    def corners(low, high):
        return [[*low, 0][:dimension], [*high, 8][:dimension]]

    mesh = {"box": corners([0, 0], [8, 8]), "size": 1, "cutouts": [corners([0, 3], [2, 5])]}
    grid = check(Case(mesh=mesh | {"slits": [corners([2, 4], [5, 4])]}, **SOLID))
    copies = [(grid.points == [x, 4, 4][:dimension]).all(axis=1).sum() for x in (2, 3, 5)]
    assert copies == [2, 2, 1]


def test_parallel_rollers_with_rounded_coordinates_do_not_hold():
    mesh, _ = turned_block(2)
    mesh.coordinates.dat.data[:] = mesh.coordinates.dat.data_ro.round(5)
    rollers = [{"on": side, "displacement": {"normal": 0}} for side in (1, 2)]
    with pytest.raises(CaseError, match="free to slide"):
        check(Case(mesh=mesh, boundary=[*rollers, {"on": 3, "pressure": 1}], **SOLID))
