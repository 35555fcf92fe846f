import csv
import re
import shlex
import tomllib

import pytest
from helpers import ROOT, solve
from typer.main import get_command

from pff_firedrake import Case
from pff_firedrake.case import builtin_names
from pff_firedrake.case.messages import all_keys
from pff_firedrake.case.reading import parse_setting
from pff_firedrake.checks import check
from pff_firedrake.cli import app

PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]}


def page(name):
    return PAGES[ROOT / "docs" / name]


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_every_key_and_built_in_case_is_documented():
    keys = list(all_keys(Case))
    leaves = [key for key in keys if not any(other.startswith(f"{key}.") for other in keys)]
    assert [name for name in leaves + builtin_names() if f"`{name}`" not in page("case-file.md")] == []


def test_every_column_is_documented():
    columns = next(csv.reader((ROOT / "tests" / "format-1" / "results.csv").read_text().splitlines()))
    assert [name for name in columns if f"`{name}`" not in page("results.md") and "reaction" not in name] == []


def test_the_example_case_runs():
    (text,) = blocks(page("case-file.md"), "toml")
    first, second = solve(Case(**tomllib.loads(text))).table.tcv
    assert second == pytest.approx(2 * first, rel=1e-3)


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page("python-api.md"), "python")), {})
    assert (tmp_path / "opening.pdf").exists()


def test_commands_on_built_in_cases_are_valid():
    lines = re.findall(
        r"pff run ((?:sneddon|injection|inclined|rubber|notched|two)[^`\n#]*)", "\n".join(PAGES.values())
    )
    assert lines
    for line in set(lines):
        given = get_command(app).commands["run"].make_context("run", shlex.split(line)).params
        check(Case.load(given["source"], dict(map(parse_setting, given["settings"] or []))))


def test_links_lead_somewhere():
    for path, text in PAGES.items():
        for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
            assert (path.parent / target).exists(), f"{path.name} links to {target}"
