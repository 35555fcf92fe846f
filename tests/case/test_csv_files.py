import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pff_firedrake import Case, CaseError, CaseWarning

CASE = Case.load("sneddon-1a")
TABLE = {"times": [0, 0.5, 2], "values": [0, 1250.5, -3]}
ROWS = "0,0\n0.5,1250.5\n2,-3\n"
GERMAN = "0;0\n0,5;1250,5\n2;-3\n"


def read(folder, content, **keys):
    path = folder / "pump.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return CASE.replace({"load.pressure": {"file": path, **keys}}).load.pressure.stored()


@pytest.mark.parametrize(
    "content",
    [
        "t,p\n" + ROWS,
        ("t,p\n" + ROWS).encode("utf-8-sig"),
        ("t,p\n" + ROWS).replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        ("t,p\n" + ROWS).replace("\n", "\r"),
        "t;p\n" + GERMAN,
        "sep=;\nt;p\n" + GERMAN,
        "t\tp\n" + GERMAN.replace(";", "\t"),
        "t p\n" + GERMAN.replace(";", " "),
        "t;p\n0;0\n0,5;1.250,5\n2;−3\n",
        "t;p\n0;0\n0,5;1\u202f250,5\n2;-3\n",
        "t;p\n0;0\n0.5;1'250.5\n2;-3\n",
        't,p\n0,0\n0.5,"1,250.5"\n2,-3\n',
        '"t","p"\n"0","0"\n"0,5","1250,5"\n"2","-3"',
        "Pump test, run 3\nRate,10\nDate,2024-03-01\n\nt,p\ns,MPa\n" + ROWS,
        "Rate,10\nt,p\n(s),(1/s)\n" + ROWS,
        "Pump,\nTime (s), P [MPa] \n" + ROWS,
        '"t\n(s)","p\n(MPa)"\n' + ROWS,
        "t,p,\n0,0,\n\n  \n0.5,1250.5,\n# valve shut\n2,-3,\n,,\n",
        ",,\n,t,p\n,0,0\n,0.5,1250.5\n,2,-3\n",
        "# t (s)  p (Pa)\n  0.0E+00  0\n  5.0E-01  1.2505e3\n  2.  -3\n",
        "t, p\n0,\t0\n0.5,\t1250.5\n2,\t-3\n",
        "```csv\nt,p\n" + ROWS + "```\n",
    ],
)
@pytest.mark.parametrize("keys", [{}, {"column": "p"}])
def test_as_people_save_it(tmp_path, content, keys):
    assert read(tmp_path, content, **keys) == TABLE


@pytest.mark.parametrize("content", [ROWS, GERMAN, "Pump test\n" + ROWS, "Run 3 of 4\n\n" + ROWS.replace(",", " ")])
def test_without_headings(tmp_path, content):
    assert read(tmp_path, content) == TABLE


def test_a_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(CaseWarning, match="Windows-1252"):
        assert read(tmp_path, ("Zeit;Überdruck\n" + GERMAN).encode("cp1252"), column="überdruck") == TABLE


@pytest.mark.parametrize("keys", [{"time": "t", "column": "p"}, {"time": 4, "column": 2}])
def test_columns_by_name_or_number(tmp_path, keys):
    content = 'note,p,T,t\nstart,0,20,0\n"a, b",1250.5,21,0.5\n,-3,n/a,2\n,,23,\n'
    assert read(tmp_path, content, **keys) == TABLE


@pytest.mark.parametrize(
    ("content", "keys", "value"),
    [
        ("t;p\n0;0\n1;1,250\n", {"decimal": ","}, 1.25),
        ("t;p\n0;0\n1;1,250\n", {"decimal": "."}, 1250),
        ("t;p\n0;0,000\n1;1,250\n", {}, 1.25),
        ("t;p;q\n0;0;0.5\n1;1,250;1\n", {"column": "p"}, 1250),
        ("t,p\n0,0\n1,1.250\n", {}, 1.25),
    ],
)
def test_the_decimal_mark_is_proved_or_given(tmp_path, content, keys, value):
    assert read(tmp_path, content, **keys)["values"] == [0, value]


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("t;p\n0;0\n1;1.250\n", {}, "line 3: '1.250' .* is 1.25 with a decimal point, and 1250 .* Add decimal"),
        ('t,p\n0,0\n1,"1,250"\n', {}, "line 3: '1,250' .* Add decimal"),
        ('t,p,valves\n0,0,"1,2"\n1,1.250,3\n', {"column": "p"}, "line 3: '1.250' .* Add decimal"),
        ("t;p\n0;0,5\n1;1.5\n", {}, "line 3: '1.5' .* decimal comma of '0,5' in line 2"),
        ("t,p\n0,0\n1,1,250.5\n", {}, "line 3: '1,1,250.5' has 3 cell.* semicolons"),
        ("t,p,\n0,0,\n1,1,5,\n", {"column": "p"}, "line 3: .* has 4 cell"),
        ("0,0,5\n1,2\n2,3,5\n", {"column": 2}, "line 2: .* has 2 cell"),
        ("p\n0,5\n1,5\n", {}, "line 2: '0,5' has 2 cell"),
        ("t a b\n0 1 2\n1   3\n", {"column": "a"}, "line 3: .* has 2 cell"),
        ('t,p,note\n0,0,a\n1,1,"b\n2,2,c\n', {"column": "p"}, "line 3: a quote"),
        ("t,p\nn/a,0\n1,1\n2,2\n", {}, "line 2: 'n/a' in column 1 is not a number"),
        ("t,p\nstart,0,\n1,1\n2,2\n", {}, "line 2: 'start'"),
        ("t,p\n0 s,0 MPa\n1,1\n2,2\n", {}, "line 2: '0 s'"),
        ("t,p\n0,\n1,1\n2,2\n", {}, "line 2: column 2 is empty"),
        ("t,p\n0,x\nremark\n1,1\n2,2\n", {}, "line 2: 'x'"),
        ("t,p\n0,0\n#REF!,1\n2,2\n", {}, "line 3: '#REF!'"),
        ("t,p\n0,0\n1,5%\n", {}, "line 3: '5%'"),
        ("t,p\n0,0\n1,10²\n", {}, "line 3: '10²'"),
        ("t,p\n0,0\n1,1e999\n", {}, "line 3: '1e999'"),
        ("t,p\n0,0\n1,1\nTotal,1\n", {}, "line 4: 'Total'"),
        ("t;p\n12:30:00;0,5\n12:30:01;1\n", {}, "line 2: '12:30:00' .* seconds"),
        ("t,p\n0,0\n1,1\n1,2\n", {}, "line 4: the times must increase, but '1' follows '1'"),
        ("t,p,q\n0,0,0\n1,1,1\n", {}, r"2 columns besides the time.* 2 \(p\), 3 \(q\)"),
        ("p,time\n0,0\n1,2\n", {}, "first column does not seem to be the time"),
        (",s,p\n0,0,0\n1,5,2\n", {"column": "p"}, "first column does not seem to be the time"),
        ("t,p (bar),p (psi)\n0,0,0\n1,1,14\n", {"column": "p"}, "2 columns are called 'p'"),
        ("t,p\n" + ROWS, {"column": "q"}, "no column 'q'"),
        (ROWS, {"column": 0}, "count from 1"),
        (ROWS, {"column": 1}, "both the time and the value"),
        ("t,p\n", {}, "no two rows"),
        ("", {}, "no two rows"),
        (b"PK\x03\x04\xff", {}, "Save the sheet as CSV"),
    ],
)
def test_what_is_in_doubt_is_refused(tmp_path, content, keys, message):
    with pytest.raises(CaseError, match=rf"^load\.pressure: .*pump\.csv.*{message}"):
        read(tmp_path, content, **keys)


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.lists(st.sampled_from([*'012,,;\t "\n\n\n.-#t', "sep=", "3,4\n", "5;6\n"]), max_size=25).map("".join))
def test_any_text_gives_a_table_or_a_message(tmp_path_factory, text):
    try:
        read(tmp_path_factory.getbasetemp(), text)
    except CaseError as error:
        assert "pump.csv" in str(error)


@pytest.mark.filterwarnings("error::pff_firedrake.CaseWarning")
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("keys.txt", b"user secret\n1 2\n3 secret\n"),
        ("keys.txt", b"secret,secret,secret\n1,2,3\n4,5,6\n"),
        ("log", b"2024-01-01 12:00 secret\n2024-01-02 12:00 secret and more\n"),
        ("keys.csv", b"user,secret\n1secret,2secret\n3secret,4secret\n"),
        ("keys.csv", b"1,2\nsecret,a\nsecret,b\n"),
        ("keys.txt", b"secret \xfc\n"),
    ],
)
def test_another_kind_of_file_is_not_quoted(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    (tmp_path / "link.csv").symlink_to(name)
    for file in (name, "link.csv"):
        with pytest.raises(CaseError if content.isascii() else CaseWarning) as raised:
            CASE.replace({"load.pressure": {"file": tmp_path / file}})
        assert "secret" not in str(raised.value)


def test_a_pipe_or_a_device_is_no_table(tmp_path):
    os.mkfifo(tmp_path / "pump.csv")
    for file in (tmp_path / "pump.csv", "/dev/zero"):
        with pytest.raises(CaseError, match="a pipe or a device"):
            CASE.replace({"load.pressure": {"file": file}})
