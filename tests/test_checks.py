import warnings

import pytest
from helpers import small

from pff_firedrake import Case, CaseError, CaseWarning
from pff_firedrake.case import builtin_names
from pff_firedrake.checks import check


@pytest.mark.parametrize("name", builtin_names())
def test_built_in_cases_are_valid(name):
    with warnings.catch_warnings(action="error"):
        assert len(check(Case.load(name)).cells) > 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"material.nu": 0.5}, 'material.nu: .*formulation = "mixed"'),
        ({"formulation": "mixd"}, "formulation: .*Did you mean 'mixed'"),
        ({"phase_field.model": "AT3"}, "phase_field.model"),
        ({"adapt.marking": "dorfler"}, "Did you mean 'doerfler'"),
        ({"formulation": "mixed", "phase_field.split": "spectral"}, "phase_field.split: .*does not work"),
        ({"phase_field.compressible_crack": True}, "compressible_crack"),
        ({"crack.0.points": [[3, 0], [5, 0]]}, r"crack.0.points: \[5.0, 0.0\] is outside"),
        ({"boundary.0.on": "botom"}, "boundary.0.on: .*Did you mean 'bottom'"),
        ({"boundary.0.on": "x > 9"}, "selects nothing"),
        ({"boundary.0.on": [0.1, 0.2]}, "no vertex at"),
        ({"boundary": []}, "nothing holds the body: it is free to move in x and y"),
        ({"boundary.0.displacement": {"y": 0}}, "free to move in x"),
        ({"boundary.0.on": [4, 4]}, "free to rotate"),
        ({"boundary": [{"on": [4, 4], "traction": [1, 0]}]}, "traction needs edges"),
        ({"load.pressure": "sqrt(x)"}, "load.pressure: .*NaN"),
        ({"load.pressure": "log(2 - t)"}, "t = 2"),
        ({"material.E": "x"}, "material.E: must be positive"),
        ({"load.volume": "t", "crack": []}, "no crack to take it"),
        ({"mesh.slits": [[[-4, 0.5], [0, 0.5]]]}, "mesh.slits.0: a slit must follow a line"),
        ({"mesh.slits": [[[-4, 0], [0, 0]], [[0, 0], [0, 2]]]}, "mesh.slits.1: it touches"),
        ({"mesh.size": 1e-7}, "mesh.size: the mesh would have"),
        ({"mesh.refine": [{"times": 20}]}, "mesh.refine.0.times: the mesh would have"),
        ({"adapt.levels": 24}, "adapt.levels: the mesh would have"),
        ({"adapt.min_size": 1e-9}, "adapt.min_size: the mesh would have"),
        ({"crack.0.half_width": 1e-12}, "crack: the mesh would have"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(CaseError, match=message):
        check(small(changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"phase_field.length": 0.1}, "not resolved"),
        ({"crack": []}, "not resolved"),
        ({"adapt.min_size": 0.5}, "not resolved"),
        ({"formulation": "mixed", "material.nu": 0.5}, "cannot open"),
    ],
)
def test_warnings(changes, message):
    with pytest.warns(CaseWarning, match=message):
        check(small(changes))
