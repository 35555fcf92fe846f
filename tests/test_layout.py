import ast

import pytest
from helpers import ROOT

import pff_firedrake

PACKAGE = ROOT / "pff_firedrake"
LAYERS = [
    {"errors"},
    {"registry", "parallel", "case"},
    {"backend"},
    {"memory"},
    {"physics", "meshes", "reference"},
    {"formulations", "state"},
    {"problem"},
    {"solvers"},
    {"adapt", "measuring"},
    {"storage"},
    {"checks", "progress"},
    {"plotting", "discretisation"},
    {"result", "solved_step", "stepping", "rehearsal"},
    {"simulation", "analysis"},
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


def test_folders_are_small():
    assert max(len(list(folder.glob("[!_]*.py"))) for folder in PACKAGE.glob("**/")) <= 13


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py"))
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name in names if names.count(name) > 1 and not name.startswith("_")] == []


def test_demos_use_only_public_names():
    for path in (ROOT / "demos").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("pff_firedrake"):
                assert node.module == "pff_firedrake", path.name
