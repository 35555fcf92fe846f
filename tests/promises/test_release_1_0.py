"""A program for release 1.0 still gives what it gave. Its stored runs are in results/test_resuming.py."""

import json
import sys
from pathlib import Path

import pytest
from helpers import execute

HERE = Path(__file__).parent


@pytest.mark.slow
def test_the_program_gives_what_it_gave(tmp_path):
    done = execute([sys.executable, HERE / "program_1_0.py"], cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    then, now = (json.loads(path.read_text()) for path in (HERE / "program_1_0.json", tmp_path / "found.json"))
    assert set(then.pop("files")) <= set(now["files"])
    for name, expected in then.items():
        if isinstance(expected, dict):
            assert list(now[name])[: len(expected)] == list(expected)  # new columns come last
            for column, values in expected.items():
                assert now[name][column] == pytest.approx(values, rel=1e-4, abs=1e-6), f"{name}: {column}"
        else:
            assert now[name] == pytest.approx(expected, rel=1e-4), name
