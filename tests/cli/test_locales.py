"""Commands in a locale that lacks most letters."""

import os
import sys

import pytest
from helpers import command, execute, small, written

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
# Few machines have a Latin-1 locale installed. This gives the streams of one.
each_locale = pytest.mark.parametrize("locale", [ASCII, {"PYTHONIOENCODING": "latin-1"}], ids=["ascii", "latin-1"])
NAME = "côté 板"

MESH = f"""$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n1 1 "{NAME}"\n$EndPhysicalNames
$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes
$Elements\n3\n1 1 2 1 1 4 1\n2 2 2 2 1 1 2 3\n3 2 2 2 1 1 3 4\n$EndElements\n"""
CASE = f"""formulation = "primal"
mesh.file = "{NAME}.msh"
material = {{ E = 1, nu = 0.3, Gc = 1e6 }}
phase_field.length = 2
boundary = [{{ on = "{NAME}", displacement = [0, 0] }}, {{ on = "x == 1", traction = [0.01, 0] }}]
output.plots = false
"""


def output(locale, folder, arguments, status=0):
    done = execute(arguments, cwd=folder, env=os.environ | locale, encoding="latin-1")
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done.stdout + done.stderr


def specimen(parent, name=NAME):
    folder = parent / name
    folder.mkdir()
    (folder / f"{NAME}.msh").write_text(MESH, encoding="utf-8")
    (folder / f"{NAME}.toml").write_text(CASE, encoding="utf-8")
    return folder


@each_locale
@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [
        (["--help"], 0, "reproduce"),
        (["run", "--help"], 0, "--resume"),
        (["run", f"--{NAME}"], 2, "No such option"),
        (["init", "injection", f"new {NAME}.toml"], 0, "Wrote new c"),
        (["reproduce", NAME], 2, "no example"),
        (["check", f"{NAME}.toml"], 0, r"\u677f"),
        (["check", f"{NAME}.toml", "--set", f"boundary.0.on={NAME}", "--set", f"mesh.file={NAME}.msh"], 0, "is valid"),
        (["check", f"{NAME}.toml", "--set", "boundary.0.on=εκ"], 2, "no group 'epskappa'"),
        (["check", f"{NAME}.toml", "--set", "mesh.file=нет.msh"], 2, "No such file"),
    ],
)
def test_commands_print_any_name(tmp_path, locale, arguments, status, text):
    assert text in output(locale, specimen(tmp_path), command(*arguments), status)


@pytest.mark.parametrize("locale", [ASCII, {"PYTHONIOENCODING": "utf-8:strict"}], ids=["ascii", "utf-8"])
def test_a_folder_whose_name_is_not_utf_8(tmp_path, locale):
    folder = specimen(tmp_path, os.fsdecode("pièce".encode("latin-1")))
    assert "is valid" in output(locale, tmp_path, command("check", folder / f"{NAME}.toml"))


@each_locale
def test_a_run_prints_its_tables_and_warnings(tmp_path, locale):
    path = written(small({"adapt.levels": 3, "boundary.0.name": "côté"}), tmp_path).rename(tmp_path / f"{NAME}.toml")
    path.write_bytes(path.read_text(encoding="utf-8").encode("cp1252"))
    text = output(locale, tmp_path, command("run", path.name))
    assert "Extrapolated to eps -> 0" in text
    assert "Save it as UTF-8" in text
    assert "reaction_côté_x" in (tmp_path / f"{NAME}-results" / "results.csv").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_run_from_python(tmp_path):
    script = f"import pff_firedrake as pff; print(ascii(list(pff.run(pff.Case.load({NAME + '.toml'!a})).table)))"
    assert ascii(f"reaction_{NAME}_x") in output(ASCII, specimen(tmp_path), [sys.executable, "-c", script])


@pytest.mark.slow
def test_results_of_a_mesh_whose_name_the_locale_lacks(tmp_path):
    folder = specimen(tmp_path)
    assert "Results are in" in output(ASCII, folder, command("run", f"{NAME}.toml"))
    assert f"{NAME}/{NAME}.msh" in (folder / f"{NAME}-results" / "resolved-case.toml").read_text(encoding="utf-8")
    script = f"""import pathlib, pff_firedrake as pff
case = pff.Case.load({NAME + ".toml"!a}).replace({{"mesh.file": next(pathlib.Path().glob("*.msh"))}})
pff.run(case, {NAME!a})
print(len(pff.Result.load({NAME!a}).table), "row")"""
    assert "1 row" in output(ASCII, folder, [sys.executable, "-c", script])
    assert (folder / NAME / "results.csv").exists()
