import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfstudy.cases import dakota, readers
from mfstudy.errors import RunFailed
from mfstudy.study.outputs import Output
from mfstudy.text import number

POLAR = """
       XFOIL         Version 6.99

 Calculated polar for: high CL section 7

 1 1 Reynolds number fixed          Mach number fixed

 xtrf =   0.050 (top)        0.050 (bottom)
 Mach =   0.000     Re =     6.000 e 6     Ncrit =   9.000  9.000

   alpha    CL        CD       CDp       CM     Top_Xtr  Bot_Xtr
  ------ -------- --------- --------- -------- -------- --------
"""
POLAR_ROWS = """\
   0.000   0.1000   0.00800   0.00100  -0.0100   0.0500   0.0500
   4.000   0.5000   0.00900   0.00200  -0.0200   0.0500   0.0500
   8.000   0.9000   0.01300   0.00400  -0.0300   0.0500   0.0500
"""
LAYOUTS = {
    "foundation": ("# Force coefficients\n# lRef : 1\n# Time \tCm \tCd \tCl\n1\t1\t2\t3\n2\t0.1\t0.2\t0.5\n", "Cl"),
    "v1912": ("# dragDir : (1 0 0)\n#\n# Time  \tCd  \tCs  \tCl  \n2 \t0.2\t0\t0.5\n", "Cl"),
    "recent esi": ("# Time\tCd\tCd(f)\tCd(r)\tCl\tCl(f)\n2\t0.2\t0.5\t0.1\t0.7\t0.3\n", "Cd(f)"),
    "repeated names": ("# Time \tCm \tCd \tCl \tCm\tCd\tCl\n1\t0\t0\t0\n2\t0.1\t0.2\t0.5\n", "Cl"),
    "esi forces": ("# Time \ttotal_x total_y total_z\tviscous_x viscous_y viscous_z\n2 1 0.5 3 4 5 6\n", "total_y"),
    "esi vectors": (
        "# Time \t(total_x total_y total_z)\t(viscous_x viscous_y viscous_z)\n2\t(1 2 3)\t(0.5 5 6)\n",
        "viscous_x",
    ),
    "nested forces": (
        "# Time forces(pressure viscous porous)\tmoments(pressure viscous porous)\n"
        "10 \t((1 2 3) (4 0.5 6) (0 0 0)) ((7 8 9) (1 1 1) (0 0 0))\n",
        "forces_viscous_y",
    ),
    "xfoil": (POLAR + POLAR_ROWS[: POLAR_ROWS.index("   8.000")], "CL"),
    "su2": ('"Inner_Iter",   "rms[Rho]"  ,   "CL"   ,  "CD"\n  0,  -2.1,  0.1, 1\n  1,  -3.5,  0.5, 2\n', "Cl"),
    "fluent": ('"cl-rfile"\n"Time Step" "cl" "flow time"\n("Time Step" "cl" "flow time")\n1 0.1 7\n2 0.5 8\n', "cl"),
    "fluent, one report": ('"cl"\n"Iteration" "cl"\n("Iteration" "cl")\n1 0.1\n2 0.5\n', "cl"),
    "dakota": ("%eval_id interface x lift\n  1 NO_ID 3 0.1\n  2 NO_ID 4 0.5\n", "lift"),
    "fortran": ("step lift\n1 1.0D+03\n2 .5000E+00\n", "lift"),
    "decimal commas": ("step;lift\n1;0,1\n2;0,5\n", "lift"),
    "labelled rows": ("part,side,lift\nwing,left,0.5\n", "lift"),
    "labelled words": ("part side lift\nwing left 0.5\n", "lift"),
    "clock times": ("time lift\n12:00:01 0.1\n12:00:02 0.5\n", "lift"),
    "one column": ("lift\n0.1\n0.5", "lift"),
    "units": ("time lift\n[s] [N]\n1 0.5\n", "lift"),
    "a title that names it": ("lift history\nstep drag lift\n1 9 0.5\n", "lift"),
    "inside a log": ("starting 4 ranks\nstep lift\n1 0.1\nwarning: slow\n2 0.5\nfinished in 12 s\nelapsed 3\n", "lift"),
    "a later table": ("step lift\n1 0.5\n\nrank seconds\n0 12.5\n", "lift"),
    "a header again": ("step lift\n1 0.1\n# lift step\n0.5 2\n", "lift"),
    "half a line": ("step lift drag\n1 0.5 0.01\n2 0.7", "lift"),
    "half a number": ("step lift\n1 4.0000e-01\n2 5.0000e-01\n3 6.00", "lift"),
    "half an exponent": ("step lift\n1 5.0000e-01\n3 6.0000e-0", "lift"),
    "no last line end": ("step,lift\n1,0.25\n2,0.5", "lift"),
    "an early nan": ("step lift\n1 nan\n2 0.5\n", "lift"),
    "byte-order mark": ("\ufefflift,step\r\n0.5,1\r\n", "lift"),
}


@pytest.fixture
def read(tmp_path):
    def read(text=None, file="out", files=None, **keys):
        for name, content in (files or {"out": text}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(content)
        return readers.read_output(Output(file=file, **keys), tmp_path, tmp_path).value

    return read


@pytest.mark.parametrize(("text", "column"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_column_is_found_by_name_in_every_layout(read, text, column):
    assert read(text, column=column) == 0.5


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"where": {"alpha": 4}}, 0.009),
        ({"reduce": "mean"}, 0.01),
        ({"reduce": "min"}, 0.008),
        ({"reduce": "max"}, 0.013),
        ({"mean_of_last": 2, "settled": 0.4}, 0.011),
    ],
)
def test_rows_are_picked_and_reduced(read, keys, expected):
    assert read(POLAR + POLAR_ROWS, column="CD", **keys) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (POLAR, {"column": "CL"}, "has no rows"),
        (POLAR + POLAR_ROWS, {"column": "CL", "where": {"alpha": 5}}, "no row where alpha is 5"),
        (POLAR + POLAR_ROWS, {"column": "lift"}, "no column 'lift'. Its columns are: alpha, CL, CD, CDp"),
        (LAYOUTS["su2"][0], {"column": "lift"}, r"are: Inner_Iter, rms\[Rho\], CL, CD"),
        (POLAR + POLAR_ROWS, {"column": "CL", "mean_of_last": 5}, "has 3 rows"),
        (POLAR + POLAR_ROWS, {"column": "CL", "mean_of_last": 2, "settled": 0.01}, "has not settled"),
        ("a b\n1 2\n2 *****\n", {"column": "b"}, "not a number"),
        ("a b c\n1 2 3\n2 4.5*******\n", {"column": "b"}, "overflowed"),
        ("a b c\n1 2 3\n2 4.5-100.25\n", {"column": "b"}, "overflowed"),
        ("a b\n1 2\n2 -nan\n", {"column": "b"}, "not a number"),
        ("a b\n1 2\n2 -nan(ind)\n", {"column": "b"}, "not a number"),
        ("a b c\n1 2 3\n2 diverged diverged\n", {"column": "b"}, "not a number"),
        ("a,b\n1,2\n2,\n", {"column": "b"}, "not a number"),
        ("a b\n1 NaN\n2 3\n", {"column": "b", "reduce": "max"}, "not a number"),
        ("a b\n1 1e999\n", {"column": "b"}, "not a number"),
        ("a,b\n1,5,2,5\n", {"column": "b"}, "4 values under the 2 names"),
        ("", {"column": "b"}, "has no rows"),
        ("CD = 1\nCD = NaN\n", {"regex": r"CD = (\S+)"}, "not a number"),
        ("CL = 1\n", {"regex": r"CD = (\S+)"}, "nothing in out matches"),
        ('{"drag": 1}', {"key": "lift"}, "Its keys are: drag"),
        ('{"lift": NaN}', {"key": "lift"}, "not a number"),
        ('{"lift": true}', {"key": "lift"}, "not a number"),
        ('{"lift": 0.', {"key": "lift"}, "not valid JSON"),
        ("", {"file": "other*", "key": "lift"}, "there is no file other"),
    ],
)
def test_what_is_no_result_never_becomes_a_number(read, text, keys, message):
    with pytest.raises(RunFailed, match=message):
        read(text, **keys)


def test_restarts_and_reruns_give_the_latest_data(read):
    files = {
        "post/0/c.dat": "# Time Cl\n88 1\n90 2\n91 -99\n",
        "post/90/c.dat": "# Time Cl\n91 3\n100 4\n101 -99\n",
        "post/100/c.dat": "# Time Cl\n101 -99\n102 -99\n103 -99\n",
        "post/100/c_0.dat": "# Time Cl\n101 5\n102 6\n",
        "post/102/c.dat": "# Time Cl\n",
    }
    assert read(files=files, file="post/*/c*.dat", column="Cl") == 6
    assert read(files=files, file="post/*/c*.dat", column="Cl", mean_of_last=5) == 4


def test_the_last_match_of_a_regex_is_read_across_the_pieces_of_a_long_log(read, monkeypatch):
    monkeypatch.setattr(readers, "_CHUNK", 50)
    for padding in range(60):
        assert read("Cd:\n 1\n" + "x" * padding + "\nCd:\n 2.5D-1\n" + "bye\n" * 40, regex=r"Cd:\s+(\S+)") == 0.25
    assert read("CD = 0.01234\nCD = 0.01", regex=r"CD = (\S+)") == 0.01234


def test_json_keys_reach_into_objects_and_lists(read):
    assert read('{"wing": {"lift": [1, 0.5]}}', key="wing.lift.-1") == 0.5
    assert read('{"wing.lift": 0.5}', key="wing.lift") == 0.5


def test_a_python_reader_gets_the_file_or_the_case(read):
    code = "def size(path):\n    return len(path.read_text())\ndef inside(case):\n    return size(case / 'out')\n"
    files = {"out": "four", "readers.py": code}
    assert read(files=files, python="readers.py:size") == read(files=files, file=None, python="readers.py:inside") == 4
    with pytest.raises(RunFailed, match="IsADirectoryError"):
        read(files=files, file=None, python="readers.py:size")


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_survive_c_and_fortran_spellings(value):
    assert number(repr(value)) == number(f"{value:.17E}".replace("E", "D")) == value


def test_odd_spellings():
    assert number("3.14-114") == 3.14e-114
    assert [number(word) for word in ("1_000", "inf", "2-3", "1.5e", "", "١")] == [None] * 6


@pytest.mark.parametrize("text", ["1.5 lift\n2D0 drag\n", "2 drag\n1.5 lift\n", "1.5\n2\n[ 3 4 ]\n", "1.5 f1 2 f2"])
def test_dakota_results_are_read_by_label_or_position(tmp_path, text):
    (tmp_path / "out").write_text(text)
    assert dakota.results(tmp_path / "out", ["lift", "drag"]) == {"lift": 1.5, "drag": 2}


@pytest.mark.parametrize("text", ["FAIL\n", "1.5 lift\n", "nan lift\n2 drag\n", ""])
def test_dakota_failures(tmp_path, text):
    (tmp_path / "out").write_text(text)
    with pytest.raises(RunFailed):
        dakota.results(tmp_path / "out", ["lift", "drag"])
