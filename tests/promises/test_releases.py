"""Programs for earlier releases give what they gave, and the runs that release 1.1 stored open and resume.

The stored runs of release 1.0 are in results/test_resuming.py. No file that is stored here may be regenerated.
"""

import json
import shutil
import sys
from pathlib import Path

import firedrake as fd
import numpy as np
import pandas as pd
import pytest
from helpers import execute, pff

from pff_firedrake import Result

HERE = Path(__file__).parent
pytestmark = pytest.mark.slow


@pytest.mark.parametrize("release", ["1_0", "1_1"])
def test_the_program_gives_what_it_gave(tmp_path, release):
    done = execute([sys.executable, HERE / f"program_{release}.py"], cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    then, now = (json.loads(path.read_text()) for path in (HERE / f"program_{release}.json", tmp_path / "found.json"))
    assert set(then.pop("files")) <= set(now["files"])
    for name, expected in then.items():
        if isinstance(expected, dict):
            assert list(now[name])[: len(expected)] == list(expected)  # new columns come last
            for column, values in expected.items():
                found = now[name][column][: len(values)] if name == "extrapolation" else now[name][column]  # and rows
                assert found == pytest.approx(values, rel=1e-4, abs=1e-6), f"{name}: {column}"
        else:
            assert now[name] == pytest.approx(expected, rel=1e-4), name


@pytest.mark.parametrize(("name", "ranks"), [("solid", 1), ("rubber", 2)])
def test_a_run_of_release_1_1_opens_and_resumes(tmp_path, name, ranks):
    """The solid was stored on two ranks, and the rubber on one. That release gave the third step in `name`.csv."""
    out = shutil.copytree(HERE / f"{name}-1.1", tmp_path / "out")
    stored = Result.load(out)
    pd.testing.assert_frame_equal(stored.table, pd.read_csv(out / "results.csv"))
    for step in (1, 2):
        result, at = Result.load(out, step=step), stored.case.probe[0].at
        assert result.sample(at, at, 2).phi[0] == pytest.approx(stored.table.probe_a_phi[step - 1])
        assert fd.norm(result.fields["stress"]) > 0
    assert pff("plot", out).returncode == 0
    done = pff("run", out / "resolved-case.toml", "--set", "load.steps=3", "-o", out, "--resume", ranks=ranks)
    assert done.returncode == 0, done.stderr
    columns = ["cells", "pressure", "tcv", "bulk_energy", "crack_energy", "external_work", "probe_a_u_y"]
    pd.testing.assert_frame_equal(
        Result.load(out).table[columns], pd.read_csv(HERE / f"{name}.csv")[columns], rtol=1e-3
    )


def test_format_3_opens_without_its_term_and_resumes_with_it(tmp_path):
    """It was stored on two ranks. Backward Euler divides the cosine by 1 + π² dt in each step."""
    out = shutil.copytree(HERE.parent / "format-3", tmp_path / "out")
    stored, decay = Result.load(out), 1 / (1 + 0.1 * np.pi**2)
    pd.testing.assert_frame_equal(stored.table, pd.read_csv(out / "results.csv"))
    end = stored.sample([1, 0.25], [1, 0.25], 2).iloc[0]
    assert [end["T"], end["age"]] == pytest.approx([-decay, 0.1], rel=0.02)
    longer = ["--set", "load.times=[0.1, 0.2]", "--import", out / "terms.py"]
    done = pff("run", out / "resolved-case.toml", *longer, "-o", out, "--resume")
    assert done.returncode == 0, done.stderr
    last = Result.load(out).table.iloc[-1]
    assert [last.probe_end_T, last.probe_end_age] == pytest.approx([-(decay**2), 0.2], rel=0.02)


def test_format_4_opens_and_resumes(tmp_path):
    """A bar of linear tetrahedra under a uniform stress, which was stored on two ranks."""
    out = shutil.copytree(HERE.parent / "format-4", tmp_path / "out")
    stored = Result.load(out)
    pd.testing.assert_frame_equal(stored.table, pd.read_csv(out / "results.csv"))
    line = stored.sample([0.1, 0, 0.2], [0.9, 3, 0.7], 7)
    assert line.u_y.tolist() == pytest.approx((1e-3 * line.y).tolist(), abs=1e-9)
    assert [*line.stress_yy, *(3 * line.p)] == pytest.approx([3e-3] * 14)
    done = pff("run", out / "resolved-case.toml", "--set", "load.steps=2", "-o", out, "--resume")
    assert done.returncode == 0, done.stderr
    assert Result.load(out).table.probe_a_stress_yy.tolist() == pytest.approx([3e-3, 6e-3])


def test_format_5_opens_and_resumes_with_its_scalar_and_its_internal_variable(tmp_path):
    """It was stored on two ranks. A scalar holds the strain at 0.01, and each step halves what the branch carries."""
    out = shutil.copytree(HERE.parent / "format-5", tmp_path / "out")
    pd.testing.assert_frame_equal(Result.load(out).table, pd.read_csv(out / "results.csv"))
    longer = ["--set", "load.steps=3", "--import", out / "terms.py"]
    done = pff("run", out / "resolved-case.toml", *longer, "-o", out, "--resume")
    assert done.returncode == 0, done.stderr
    table = Result.load(out).table
    assert table.scalar_pull.tolist() == pytest.approx([0.02, 0.015, 0.0125])
    assert (table.bulk_energy + table.dissipated_energy).tolist() == pytest.approx(
        table.external_work.tolist(), rel=1e-4
    )


def test_a_run_of_release_1_2_with_a_fluid_and_a_term_opens_and_resumes(tmp_path):
    """That release gave the third step in flow.csv. Backward Euler halves T in each step."""
    out = shutil.copytree(HERE / "flow-1.2", tmp_path / "out")
    stored = Result.load(out)
    pd.testing.assert_frame_equal(stored.table, pd.read_csv(out / "results.csv"))
    for step in (1, 2):
        at = Result.load(out, step=step).sample([1, 0], [1, 0], 2).iloc[0]
        assert [at["T"], at.opening] == pytest.approx([0.5**step, stored.table.probe_a_opening[step - 1]])
    assert pff("plot", out).returncode == 0
    done = pff(
        "run", out / "resolved-case.toml", "--set", "load.steps=3", "--import", out / "terms.py", "-o", out, "--resume"
    )
    assert done.returncode == 0, done.stderr
    table, columns = Result.load(out).table, ["pressure", "leaked_volume", "crack_size", "probe_a_dose", "probe_a_T"]
    assert (table.fluid_volume + table.leaked_volume).tolist() == pytest.approx([0.1, 0.2, 0.3], rel=1e-6)
    pd.testing.assert_frame_equal(table[columns], pd.read_csv(HERE / "flow.csv")[columns], rtol=1e-3)
