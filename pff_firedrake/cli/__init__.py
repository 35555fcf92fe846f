"""The `pff` command. Imports are late, so that help and errors come at once and without Firedrake."""

import sys
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path
from traceback import extract_tb
from typing import TYPE_CHECKING, Annotated

import typer

from .. import __version__
from ..backend.requirements import fault_of_firedrake
from ..errors import CaseError
from .process import escape_output, guarded, import_firedrake, is_first_rank, launch, show

if TYPE_CHECKING:
    from ..case import Case

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done, 1 a solve failed, 2 bad input.",
)

Source = Annotated[str, typer.Argument(metavar="CASE", help="A TOML file, or a built-in case such as sneddon-2b.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the case, as in material.nu=0.49. Repeatable."),
]
Imports = Annotated[
    list[Path] | None,
    typer.Option("--import", metavar="FILE.py", help="Run this Python file first, for what it registers. Repeatable."),
]
Trust = Annotated[
    bool, typer.Option("--trust", help="Let PETSc options in the case and in ./petscrc load code and write files.")
]
Folder = Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The output folder.")]


def _version(asked: bool) -> None:
    if asked:
        print(f"pff-firedrake {__version__}")
        raise typer.Exit


@app.callback()
def pff(
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_version)] = False,
) -> None:
    """Phase-field fracture of pressurised cracks in nearly and fully incompressible solids."""


@app.command()
def run(
    source: Source,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="The output folder; by default CASE-results.")
    ] = None,
    settings: Settings = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint in the output folder.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the results in the output folder.")] = False,
    trust: Trust = False,
    imports: Imports = None,
) -> None:
    """Solve a case, and write its tables, fields and plots."""
    folder = output or Path(f"{Path(source).stem}-results")
    with guarded(folder, trust=trust):
        case = _load(source, settings, trust)
        import_firedrake(case, trust)
        _import(imports or [])
        from .. import simulation
        from .tables import print_result

        record = simulation.simulate(case, folder, resume, overwrite).latest
        if is_first_rank():
            print_result(record.rows, case, folder)


@app.command()
def check(
    source: Source,
    settings: Settings = None,
    image: Annotated[
        Path | None,
        typer.Option("--plot", metavar="FILE", help="Draw the mesh with its groups, supports, loads and cracks."),
    ] = None,
    trust: Trust = False,
    imports: Imports = None,
) -> None:
    """Validate a case, and say what would be run."""
    with guarded(trust=trust):
        case, obstacle = _load(source, settings, trust), _obstacle_to_set_up()
        if imports and not fault_of_firedrake():  # else they would start PETSc, which reads the working folder
            import_firedrake(trust=trust)
        _import(imports or [])
        from .. import checks
        from ..checks.size import too_large_to_set_up
        from ..checks.summary import line_of, report

        if image and is_first_rank():
            from ..plotting.image_files import check_and_draw

            coarse = check_and_draw(case, image)
        else:
            coarse = checks.check(case)
        lines = list(report(case, coarse))
        if obstacle := obstacle or too_large_to_set_up(case, coarse):
            lines.append(line_of("not tried", f"setting up the equations, since {obstacle}"))
        else:
            import_firedrake(trust=trust)
            from ..rehearsal import rehearse

            rehearse(case)
        if is_first_rank():
            show(f"{source} is valid.", *lines, *([f"Drew {image}"] if image else []))


@app.command()
def plot(
    folders: Annotated[list[Path], typer.Argument(metavar="FOLDER...", help="The output folders of runs.")],
    step: Annotated[int | None, typer.Option(metavar="N", help="From 1; by default the level's last.")] = None,
    level: Annotated[int | None, typer.Option(metavar="N", help="From 0; by default the last.")] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            metavar="DIR|FILE",
            help="By default FOLDER/plots, or comparison for several. A .png, .pdf or .svg gets only the main figure.",
        ),
    ] = None,
) -> None:
    """Draw a stored run again, or overlay the curves of several."""
    with guarded():
        from ..plotting import image_files

        if is_first_rank():
            if len(folders) == 1:
                paths = image_files.redraw(folders[0], step, level, output)
            else:
                paths = image_files.compare(folders, step, level, output or Path("comparison"))
            show(*(f"Drew {path}" for path in paths))


@app.command()
def init(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A built-in case. An unknown name lists them all.")],
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="By default NAME.toml.")] = None,
) -> None:
    """Write a built-in case, with its comments, to start from."""
    with guarded():
        from ..case.reading import copy_builtin

        if is_first_rank():
            path = copy_builtin(name, file or Path(f"{name.lower()}.toml"))
            print(f"Wrote {path}. Edit it, then: pff run {path}")


@app.command()
def reproduce(
    examples: Annotated[
        list[str] | None, typer.Argument(metavar="[EXAMPLE]...", help="From 1A 1B 2A 2B 3A 3B; by default all.")
    ] = None,
    levels: Annotated[int, typer.Option(min=1, max=4, metavar="N", help="How many of the paper's levels.")] = 4,
    output: Folder = Path("reproduction"),
) -> None:
    """Recompute the paper's tables and figures. An interrupted run goes on; the status is 1 if an entry misses."""
    with guarded(output, again="the same command"):
        from ..reference.paper import select

        series = select(examples or [], levels)
        import_firedrake()
        from .reproduction import recompute
        from .tables import print_comparison

        rows = recompute(series, output)
        if is_first_rank():
            print_comparison(rows, output)
    if any(row["miss"] for row in rows):
        raise typer.Exit(1)


def _obstacle_to_set_up() -> str | None:
    """Why this process cannot set a case up as a run would. Among a launcher's tasks, starting MPI may abort."""
    started = launch()
    return fault_of_firedrake() or ("this is one of several tasks" if started and started.size > 1 else None)


def _load(source: str, settings: list[str] | None, trust: bool) -> "Case":
    from ..case import Case
    from ..case.encodings import as_text
    from ..case.reading import parse_setting

    if not source.strip():
        raise CaseError("CASE is empty. Give a TOML file or a built-in case.")
    return Case.load(source, dict(parse_setting(as_text(setting)) for setting in settings or []), trust=trust)


def _import(files: list[Path]) -> None:
    """Each file runs as a module, so what it guards by `__name__ == "__main__"` does not."""
    del sys.argv[1:]  # it may import PETSc, which would take them for its own options
    for file in files:
        if not file.is_file():
            raise CaseError(f"--import {file}: there is no such file. Give a Python file that registers your parts.")
        sys.path.insert(0, str(file.parent.resolve()))
        spec = spec_from_loader(name := f"pff_import_{file.stem}", loader := SourceFileLoader(name, str(file)))
        assert spec is not None
        try:
            loader.exec_module(sys.modules.setdefault(name, module_from_spec(spec)))
        except Exception as error:
            lines = [frame.lineno for frame in extract_tb(error.__traceback__) if frame.filename == str(file)]
            place = f", line {lines[-1]}" if lines else ""
            raise CaseError(f"--import {file}{place}: {type(error).__name__}: {error}. Correct the file.") from None


def main() -> None:
    escape_output()
    app(prog_name="pff")
