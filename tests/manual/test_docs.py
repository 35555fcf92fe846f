import os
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


def walk(name, folder):
    """Save a page's files, run its commands, and return the variables of its last block of Python."""
    text = page(f"walk-{name}.md")
    for file, content in re.findall(r"Save this as `(.*?)`:\n\n```\w+\n(.*?)```", text, re.DOTALL):
        (folder / file).write_text(content)
    for line in re.findall(r"^    ((?:pff|gmsh) .*)", text, re.MULTILINE):
        done = execute(shlex.split(line))
        assert done.returncode == 0, done.stderr
        foretold = done.stderr.count("the passes did not settle") if "the passes did not settle" in text else 0
        assert done.stderr.count("warning") == foretold
    exec(blocks(text, "python")[-1], found := {})
    return found


@pytest.mark.slow
@pytest.mark.parametrize(("name", "error"), [("rubber", 0.03), ("well", 0.02), ("equation", 0.01)])
def test_a_walk_ends_at_its_numbers(name, error, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ratios = walk(name, tmp_path)["ratios"]
    assert ratios == pytest.approx([1] * len(ratios), rel=error)


@pytest.mark.slow
def test_the_specimen_breaks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = walk("specimen", tmp_path)
    assert (tmp_path / "strip-results" / "plots" / "at-peak.png").exists()
    assert found["factor"] == pytest.approx(2.16, rel=0.1)  # Howland's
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


def test_the_site_builds_without_a_warning(tmp_path):
    done = execute(["mkdocs", "build", "-d", tmp_path], cwd=ROOT, env=os.environ | {"PFF_SKIP_DEMOS": "1"})
    assert done.returncode == 0, done.stderr
    assert "<math" in (tmp_path / "flow.html").read_text(encoding="utf-8")
    assert "<math" not in (tmp_path / "index.html").read_text(encoding="utf-8")  # its $ are the shell's
    assert "Solve a case one step at a time" in (tmp_path / "reference.html").read_text(encoding="utf-8")


def test_links_lead_somewhere():
    for path, text in PAGES.items():
        for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
            assert (path.parent / target).exists(), f"{path.name} links to {target}"
