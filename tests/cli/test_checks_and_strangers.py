"""`pff check` refuses what a run refuses, and a stranger's folder is only data."""

import pytest
from helpers import pff, small, written

slow = pytest.mark.slow
TERMS = """
from pff_firedrake import register_term

@register_term("weak")
def weak(model, factor):
    model.scale_toughness(factor)

@register_term("idle")
def idle(model):
    model.unknown("T")
"""
WELLS = [{"name": name, "at": [x, 0], "pressure": 1e-3} for name, x in (("a", 0), ("b", 0.05))]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        pytest.param(
            {"term": [{"name": "weak", "parameters": {"factor": "sqrt(-t)"}}]}, "parameters.factor", marks=slow
        ),
        ({"term": [{"name": "idle"}]}, "'T' has no equation"),
        pytest.param({"fluid": {}, "load": {}, "well": WELLS, "solver": {}}, "another well holds", marks=slow),
        pytest.param({"solver.petsc.phase_field": {"ksp_type": "none-such"}}, "PETSc refuses this", marks=slow),
    ],
)
def test_check_and_run_refuse_alike(tmp_path, changes, message):
    (tmp_path / "terms.py").write_text(TERMS)
    case = written(small(changes), tmp_path)
    checked, solved = (pff(command, case, "--import", "terms.py", cwd=tmp_path) for command in ("check", "run"))
    assert checked.returncode == solved.returncode == 2
    assert message in checked.stderr.splitlines()[-1]
    assert checked.stderr.splitlines()[-1] == solved.stderr.splitlines()[-1]


def test_check_says_when_it_has_not_set_the_case_up(tmp_path):
    done = pff("check", "sneddon-1a", "--set", "mesh.size=0.05", cwd=tmp_path)
    assert "not tried        setting up the equations, since the mesh has more than" in done.stdout


def test_files_in_the_working_folder_run_nothing_and_names_are_escaped(tmp_path):
    name = "e\x1b]0;TITLE\x07"
    supports = [{"on": "bottom", "displacement": [0, 0]}, {"on": "top", "name": name, "displacement": [0, "1e-3 * t"]}]
    case = written(small({"boundary": supports, "load": {}}), tmp_path)
    for file in ("petscrc", ".petscrc"):
        (tmp_path / file).write_text(f"-log_view :made-by-{file}\n")
    (tmp_path / "matplotlibrc").write_text("savefig.facecolor: no-such-colour\n")
    (tmp_path / "numpy.py").write_text("open('made-by-numpy', 'w')\n")

    for done in (pff(command, case, cwd=tmp_path) for command in ("check", "run")):
        assert done.returncode == 0, done.stderr
        assert "petscrc: PETSc's options in the working folder are not read" in done.stderr
        assert "no-such-colour" not in done.stderr
        assert not set(done.stdout + done.stderr) & set("\x1b\x07")
    assert r"e\x1b]0;TITLE\x07" in done.stdout
    assert not list(tmp_path.glob("made-by-*"))
    assert pff("check", case, "--trust", cwd=tmp_path).returncode == 0
    assert list(tmp_path.glob("made-by-*petscrc"))
