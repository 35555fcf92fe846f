"""What `pff check` prints and draws."""

import sys
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from helpers import execute, written
from matplotlib.quiver import Quiver

from pff_firedrake import Case
from pff_firedrake.checks.summary import spelt, tables
from pff_firedrake.meshes.making.start import coarse_grid
from pff_firedrake.meshes.shapes import packed
from pff_firedrake.plotting.case_picture import picture
from pff_firedrake.plotting.mesh_sketch import ProjectedMesh


def specimen(dimension):
    def point(*x):
        return x[:dimension]

    return Case(
        mesh={"box": [point(0, 0, 0), point(2, 2, 2)], "size": 0.5},
        material={"mu": 1, "lambda": 2e-7, "Gc": 1},
        region=[{"where": "x > 1.5", "Gc": 2}],
        phase_field={"length": 1},
        boundary=[
            {"on": "bottom", "displacement": {"normal": 0}},
            {"on": "left", "pressure": "t"},
            {"on": "top", "traction": {"y": "(t - 1) * x"}},
        ],
        probe=[{"name": "a $ b", "at": point(1, 1, 1)}],
        load={"steps": 3},
    )


@pytest.mark.parametrize("case", [*map(Case.load, ("sneddon-2b", "inclined-disc", "notched-shear")), specimen(3)])
def test_what_is_printed_reads_back_as_a_case_file(case):
    text = "\n".join(f"{heading.split(' ')[0]}\n" + "\n".join(keys) for heading, keys in tables(case))
    assert Case(**tomllib.loads(text)) == case.replace({"phase_field.length": round(case.phase_field.length, 10)})


def test_values_are_spelt_as_in_toml_and_long_lists_are_cut():
    assert (
        spelt({"a b": True, "c": (1e-8, 2.0, 3e20, 'x\n  "é"')}) == r'{ "a b" = true, c = [1e-8, 2, 3e20, "x \"é\""] }'
    )
    assert spelt({"times": list(np.arange(2000) / 2)}) == "{ times = [0, 0.5, 1, ..., 999.5] (2,000 values) }"
    printed = dict(tables(Case.load("notched-shear", {"material": {"lambda": 1, "mu": 1, "Gc": 1}})))
    assert printed["[[boundary]] 1"] == ['on = "bottom"', "displacement = [0, 0]"]
    assert "lambda = 1" in printed["[material]"]


def test_arrows_push_and_pull_where_the_loads_are():
    case = specimen(2)
    axes = picture(case, coarse_grid(case)).axes[1]
    pressure, traction = (drawn for drawn in axes.collections if isinstance(drawn, Quiver))
    assert pressure.U.min() > 0
    assert np.column_stack([pressure.X + pressure.U, pressure.V]) == pytest.approx(0)
    assert (
        pytest.approx(2),
        pytest.approx(traction.V.max() / traction.X.max()),
    ) == (traction.Y, traction.V / traction.X)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_legends_list_the_groups_and_the_case(dimension):
    case = specimen(dimension).replace({"crack": [{"on": "core"}, {"on": "top"}, {"on": "nowhere"}]})
    grid = coarse_grid(case)
    core = grid.centres[:, 0] < 0.5
    figure = picture(case, replace(grid, cell_groups={"7": core, "core": core}))
    groups, contents = ([text.get_text().strip() for text in legend.get_texts()] for legend in figure.legends)
    assert (
        groups[:2] == [["core (7): 8 cells", "left: 4 edges"], ["core (7): 96 cells", "left: 32 faces"]][dimension - 2]
    )
    assert contents[0] == 'region 0: where = "x > 1.5", Gc = 2'
    assert ["NOT FOUND" in text for text in contents] == [False] * 3 + [True] + [False] * 4
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_group_throughout_a_region_is_drawn_as_its_cells(dimension):
    grid = coarse_grid(specimen(dimension))
    body, core = ProjectedMesh(grid), grid.centres[:, 0] < 1
    inside = (grid.corner_points[:, grid.shape.facets, 0] <= 1).all(axis=2)
    assert np.array_equal(body.filled(packed(inside, grid.shape.facets)), core)
    assert not body.filled(packed(inside | grid.sides.boundary_facets, grid.shape.facets)).any()
    assert not body.filled(grid.groups["left"]).any()


def test_a_case_that_fails_is_drawn_without_firedrake(tmp_path):
    script = "import sys; sys.modules.update(firedrake=None, petsc4py=None, mpi4py=None); import pff_firedrake.__main__"
    done = execute(
        [sys.executable, "-c", script, "check", written(specimen(2), tmp_path), "--plot", "a.png"], cwd=tmp_path
    )
    assert (done.returncode, done.stdout) == (2, "Drew a.png\n")
    assert "nothing holds the body" in done.stderr
    assert (tmp_path / "a.png").stat().st_size
