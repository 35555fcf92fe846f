import ast

import pytest
from helpers import ROOT

import pff_firedrake

PACKAGE = ROOT / "pff_firedrake"
LAYERS = [
    {"errors"},
    {"registry", "parallel", "case"},
    {"physics", "meshes", "reference"},
    {"formulations"},
    {"problem"},
    {"solvers"},
    {"adapt", "results"},
    {"checks", "progress", "schedule"},
    {"stage", "analysis"},
    {"stepping"},
    {"simulation"},
    {"reproduction"},
    {"cli"},
    {"__init__", "__main__"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}


def test_imports_point_one_way():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                target = (node.module or node.names[0].name).split(".")[0]
                assert target == "__version__" or HEIGHT[target] < HEIGHT[parts[0]], f"{path} imports {target}"


@pytest.mark.parametrize("name", pff_firedrake.__all__)
def test_public_names_are_documented(name):
    assert getattr(pff_firedrake, name).__doc__
    assert f"`{name}" in (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
