import re
import shlex
import tomllib

import pytest
from helpers import ROOT, execute, small, solve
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
    columns = solve(small({"probe": [{"name": "a", "at": [0, 1]}]})).table.columns.str.removeprefix("probe_a_")
    assert [
        name
        for name in columns
        if f"`{name}`" not in page("results.md") and not name.startswith(("reaction_", "moment_"))
    ] == []


def test_the_example_case_runs():
    (text,) = blocks(page("case-file.md"), "toml")
    first, second = solve(Case(**tomllib.loads(text))).table.tcv
    assert second == pytest.approx(2 * first, rel=1e-3)


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page("python-api.md"), "python")), {})
    assert (tmp_path / "opening.pdf").exists()


@pytest.mark.slow
def test_the_example_of_a_term_runs():
    exec(*blocks(page("terms.md"), "python"), found := {})
    concentration = solve(found["case"]).table.probe_middle_concentration
    assert 0 < concentration[0] < concentration[2] < 0.5


@pytest.mark.slow
def test_the_tutorial(tmp_path, monkeypatch):
    text = page("tutorial.md")
    monkeypatch.chdir(tmp_path)
    for kind in ("geo", "toml"):
        (tmp_path / f"strip.{kind}").write_text(*blocks(text, kind))
    for line in re.findall(r"^    ((?:pff|gmsh) .*)", text, re.MULTILINE):
        done = execute(shlex.split(line))
        assert done.returncode == 0, done.stderr
        assert "warning" not in done.stderr
    exec(*blocks(text, "python"), found := {})
    nominal = found["table"].reaction_grip_x[0] / (3 * 8)  # on the net section
    assert found["table"].probe_rim_stress_xx[0] / nominal == pytest.approx(2.16, rel=0.1)  # Howland's factor
    assert 30 / 2.16 < found["peak"].reaction_grip_x / (3 * 8) < 30
    assert found["table"].reaction_grip_x.iloc[-1] < 0.05 * found["peak"].reaction_grip_x


def test_the_gallery_shows_every_built_in_case():
    assert [name for name in builtin_names() if f"(gallery/{name}.png)" not in page("gallery.md")] == []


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
