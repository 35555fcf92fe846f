"""The PETSc options of a file may tune and watch a solver, and write only into the output folder."""

import pickle

import pytest
from helpers import pff, small, solve, written

from pff_firedrake import Case, CaseError, Result
from pff_firedrake.case.case import to_solve

pytestmark = pytest.mark.filterwarnings("error::pff_firedrake.CaseWarning")
TABLE = "solver.petsc.equilibrium"
ONE_STEP = small({"load.steps": 1, "output.plots": False})
REFUSED = "the option comes from a file.*--trust"


def file_with(folder, options, table=TABLE):
    return written(ONE_STEP.replace({table: options}), folder)


@pytest.fixture
def code(tmp_path, monkeypatch):
    """Options for a preconditioner that leaves the file `ran`."""
    monkeypatch.chdir(tmp_path)
    text = "open('ran', 'w').close()\nclass Plain:\n    def apply(self, pc, x, y): x.copy(y)\n"
    (tmp_path / "own.py").write_text(text)
    return {"pc_type": "python", "pc_python_type": f"{tmp_path}/own.py:Plain"}


VALUES = [
    *("python", "PyThon", "jacobi, python", "draw", "mydraw", "socket", "socket:5005", "saws", "glvis", "pyvista"),
    *("python:own.py", "draw:image:a.ppm", "::draw_lg", "binary", "binary:", "vtk:a.vtu", "hdf5:a.h5::append"),
    *("ascii:../mine.txt", ":/tmp/mine.txt", ":a/../../b", ":..", ":..\\b", ":${HOME}", ":a.gz", ":a;b", ":a b"),
    *("binary:a::read", "ascii:a,ascii:../b", "ascii:daos:/a", ":a\n", "a -b c", "a, -b", "python\0", "mine.txt"),
]
NAMES = [
    *("pc_python_type", "-PC_Python_Type", "fieldsplit_u_ksp_monitor_python", "options_file", "options_string_yaml"),
    *("dll_append", "ksp_rtol 1 -pc_type", "ksp_rtol\n", "pc_mg_dump_binary", "mg_coarse_pc_bddc_save", "hpddm_dir"),
    *("sub_pc_asm_print_subdomains", "snes_mf_noise_file", "snes_compare_explicit_draw", "ksp_monitor_lg_range"),
    *("ksp_gmres_krylov_monitor", "ksp_monitor_saws", "mat_mumps_icntl_3", "viewer_binary_filename"),
]


@pytest.mark.parametrize("table", [TABLE, "solver.petsc.phase_field"])
def test_what_does_more_than_tune_and_watch_is_refused(tmp_path, table):
    options = [{"ksp_view": value} for value in VALUES] + [{name: 7} for name in NAMES]
    for option in [*options, {"mat_mumps_ooc_tmpdir": "/tmp"}, {"mat_mumps_icntl_22": "1+1"}]:
        path = file_with(tmp_path, option, table)
        with pytest.raises(CaseError, match=f"^'?{table}.*{REFUSED}"):
            Case.load(path)
        assert Case.load(path, trust=True) == Case.load(path, {table: option})


def test_tuning_and_the_terminal_are_left_as_they_are(tmp_path):
    options = {
        **{"pc_type": "gamg", "ksp_rtol": 1e-9, "ksp_atol": "1.E-9", "snes_monitor": False, "ksp_monitor": True},
        **{"mg_levels_ksp_chebyshev_esteig": "0, 0.1,0,-1.2", "ksp_view": "::ascii_info_detail", "-ksp_max_it": 5},
        **{"ksp_view_mat": "ascii:stdout:ascii_python", "mat_mumps_icntl_3": 6, "mat_mumps_icntl_22": 0},
        **{"mat_mumps_icntl_14": 80, "pc_hypre_boomeramg_relax_type_all": "symmetric-SOR/Jacobi", "ksp_view_pre": ""},
    }
    case = Case.load(file_with(tmp_path, options))
    assert to_solve(case, None) == (ONE_STEP.replace({TABLE: options}), [])


def test_an_option_stays_the_files_until_it_is_given(tmp_path):
    case = Case.load(file_with(tmp_path, {"ksp_monitor": ":log.txt"}))
    more = case.solver.petsc.equilibrium | {"ksp_view": ":../free.txt"}
    for same in (
        case,
        case.replace({"material.nu": 0.3}),
        case.replace({TABLE: more}),
        pickle.loads(pickle.dumps(case)),
    ):
        with pytest.raises(CaseError, match="ksp_monitor: this writes a file, but the run has no output folder"):
            solve(same)
    given = {f"{TABLE}.ksp_monitor": ":log.txt"}
    for free in (case.replace(given), Case.load(tmp_path / "case.toml", given)):
        assert to_solve(free, None) == (case, [])


def test_a_viewer_writes_beside_the_results_and_never_over_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = {"correction_ksp_monitor": "ascii:results.csv::append", "correction_ksp_view_rhs": "binary:b"}
    case = Case.load(file_with(tmp_path, options | {"pc_type": "lu", "mat_mumps_icntl_22": 1}))
    assert solve(case, "my out").case == Result.load("my out").case == case
    assert "KSP Residual" in (tmp_path / "my out/petsc/results.csv").read_text()
    assert (tmp_path / "my out/results.csv").read_text().startswith("level,")
    assert sorted(path.name for path in tmp_path.glob("my out/petsc/*")) == ["b", "b.info", "mumps", "results.csv"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case.toml", "my out"]


@pytest.mark.parametrize("link", ["petsc", "petsc/b", "petsc/b.info"])
def test_a_viewer_follows_no_link(tmp_path, link):
    case, place = Case.load(file_with(tmp_path, {"ksp_view_rhs": "binary:b"})), tmp_path / "out" / link
    place.parent.mkdir(parents=True)
    place.symlink_to(tmp_path / "mine")
    with pytest.raises(CaseError, match=f"{link} is a link"):
        solve(case, tmp_path / "out")
    assert not (tmp_path / "mine").exists()


@pytest.mark.parametrize("folder", ["mine.txt:-results", "a,b", "${HOME}", "a -b"])
def test_nor_does_the_folders_name_lead_it_astray(tmp_path, folder):
    with pytest.raises(CaseError, match="PETSc would misread"):
        solve(Case.load(file_with(tmp_path, {"ksp_monitor": ":log.txt"})), tmp_path / folder)


def test_a_stored_result_opens_but_runs_no_code_unless_trusted(tmp_path, code):
    solve(ONE_STEP.replace({"solver.petsc.phase_field": code}), "out")
    assert (tmp_path / "ran").exists()
    stored = Result.load("out").case
    assert stored.solver.petsc.phase_field == code
    for case in (stored, stored.replace({"load.steps": 2})):
        with pytest.raises(CaseError, match=REFUSED):
            solve(case, "out", resume=True)
    assert len(solve(Result.load("out", trust=True).case.replace({"load.steps": 2}), "out", resume=True).table) == 2


def test_pff_check_refuses_code_unless_trusted(tmp_path, code):
    done = pff("check", file_with(tmp_path, code))
    assert (done.returncode, "--trust" in done.stderr) == (2, True)
    assert pff("check", "case.toml", "--trust").returncode == 0


@pytest.mark.slow
def test_pff_run_runs_code_only_if_trusted_or_set(tmp_path, code):
    table, ran = "solver.petsc.phase_field", tmp_path / "ran"
    assert (pff("run", file_with(tmp_path, code, table)).returncode, ran.exists()) == (2, False)
    assert (pff("run", "case.toml", "--trust", "-o", "out").returncode, ran.exists()) == (0, True)
    assert pff("run", "out/resolved-case.toml", "--resume", "-o", "out").returncode == 2
    assert pff("plot", "out").returncode == 0
    ran.unlink()
    settings = [word for name, value in code.items() for word in ("--set", f"{table}.{name}={value}")]
    assert (pff("run", written(ONE_STEP, tmp_path), *settings).returncode, ran.exists()) == (0, True)
