"""Biot's equations against the closed forms of Terzaghi, Mandel and Cryer. In each, a = c = μ = α = 1."""

import firedrake as fd
import numpy as np
import pytest
from helpers import solve

from pff_firedrake import Case, register_term
from pff_firedrake.reference.hydraulic import terzaghi

slow = pytest.mark.slow
TIMES = [0.05, 0.1, 0.2, 0.5]
LAME = 2 / 3  # at ν = 0.2
MIRRORS = [{"on": "x == 0", "displacement": {"x": 0}}, {"on": "y == 0", "displacement": {"y": 0}}]


def porous(mesh, boundary, times, modulus=None, **others):
    storage = (1 / modulus if modulus else 0) + 1 / (LAME + 2)
    return Case(
        mesh=mesh,
        material={"mu": 1, "nu": 0.2, "Gc": 1e12, "permeability": storage, "biot_modulus": modulus},
        phase_field={"length": 1},
        fluid={"viscosity": 1},
        boundary=[*MIRRORS, *boundary],
        probe=[{"name": "far", "at": [0, 0]}],
        load={"times": times},
        **{"formulation": "primal"} | others,
    )


def column(cells, times, **others):
    loaded = [{"on": "right", "displacement": {"x": 0}}, {"on": "top", "pressure": 1, "pore_pressure": 0}]
    return porous({"box": [[0, 0], [1 / cells, 1]], "size": 1 / cells, "cells": "triangle"}, loaded, times, **others)


def at_times(case, undrained=1.0):
    return (solve(case).table.set_index("time").probe_far_fluid_pressure[TIMES] / undrained).tolist()


FINE = [{"to": 0.1, "steps": 200}, {"to": 0.5, "steps": 400}]


@slow
@pytest.mark.parametrize("formulation", ["primal", "mixed", "mixed-p1"])
def test_terzaghis_column(formulation):
    found = at_times(column(48, FINE, formulation=formulation))
    print(found / terzaghi(np.array(TIMES)))
    assert found == pytest.approx(terzaghi(np.array(TIMES)), rel=0.005)


def test_the_error_is_of_first_order_in_the_step_and_of_second_in_the_cells():
    def pressure(cells, steps):
        return solve(column(cells, {"to": 0.4, "steps": steps})).table.probe_far_fluid_pressure.iloc[-1]

    in_time = [pressure(32, steps) - terzaghi(0.4) for steps in (4, 8, 16)]
    assert -np.diff(np.log2(in_time)) == pytest.approx([1, 1], abs=0.15)
    in_space = np.diff([pressure(cells, 8) for cells in (16, 32, 64, 128)])
    assert -np.diff(np.log2(abs(in_space))) == pytest.approx([2, 2], abs=0.2)


def test_the_pressure_does_not_oscillate_after_a_sudden_load():
    pressure = solve(column(16, [1e-9])).sample([0, 0], [0, 1], 17).fluid_pressure
    assert pressure[0] == pytest.approx(1, abs=1e-3)
    assert pressure.diff().max() < 1e-6


@register_term("rigid-plate")
def rigid_plate(model):
    model.add_energy(1e5 * model.u[1].dx(0) ** 2)


@slow
def test_mandels_slab():
    modulus = 2 * 0.44 / (1 - 2 * 0.44) - LAME  # for an undrained ν of 0.44
    loaded = [{"on": "top", "pressure": 1}, {"on": "right", "pore_pressure": 0}]
    mesh = {"box": [[0, 0], [1, 1 / 48]], "size": 1 / 48}
    case = porous(mesh, loaded, FINE, modulus, term=[{"name": "rigid-plate"}])
    found = at_times(case, modulus / (LAME + 2 / 3 + modulus) * 1.44 / 3)
    print(found / np.array([1.07722, 1.06357, 0.92365, 0.53709]))
    assert found == pytest.approx([1.07722, 1.06357, 0.92365, 0.53709], rel=0.005)


@slow
def test_cryers_sphere():
    mesh = fd.UnitSquareMesh(64, 64, diagonal="right")
    points = mesh.coordinates.dat.data
    points *= (points.max(axis=1) / np.linalg.norm(points, axis=1).clip(min=1e-9))[:, None]
    loaded = [{"on": "x**2 + y**2 > 0.999", "pressure": 1, "pore_pressure": 0}]
    times = [{"to": 0.1, "steps": 400}, {"to": 0.5, "steps": 1200}]
    found = at_times(porous(mesh, loaded, times, geometry="axisymmetric"))
    print(found / np.array([1.36372, 1.19410, 0.68173, 0.11112]))
    assert found == pytest.approx([1.36372, 1.19410, 0.68173, 0.11112], rel=0.005)
