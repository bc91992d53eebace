import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfstudy.cases.reading import readers
from mfstudy.cases.solvers import dakota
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
PROBES = """\
# Probe 0 (2 1 0)
# Probe 1 (9 2 9)  # Not Maximum
#   Probe   0   1
#    Time
  0.1   (1 2 2)   (-1e+300 -1e+300 -1e+300)
  0.2   (3 4 12)   (-1e+300 -1e+300 -1e+300)
"""
PATCHES = "# Time \tpatch \tmin \tmax\n5 \twing\t1\t4\n5 \tground\t7\t8\n9 \twing\t0.1\t2\n9 \tground\t30\t90\n"
LAYOUTS = {
    "star-ccm+": ('"Iteration","Lift Monitor: Force (N)"\n1.0,2\n2.0,0.5\n', "Lift Monitor: Force (N)"),
    "star-ccm+, unquoted": ("Iteration,Drag: Force (N),Lift: Force (N)\n2,7,0.5\n", "Lift: Force (N)"),
    "tecplot": ('TITLE = "CL history"\nVARIABLES = "Iter","CL"\nZONE T= "CL of a wing"\n1, 0.1\n2, 0.5\n', "CL"),
    "tecplot, a name a line": (
        'VARIABLES = "x"\n"wall p"\n"T"\nZONE T="a"\n STRANDID=0\n I=1, J=1, F=POINT\n DT=(SINGLE SINGLE)\n 1 0.5 3\n',
        "wall p",
    ),
    "tecplot, bare names": ("variables=x, y,\n p\nzone i=1\n1 2 0.5\n", "p"),
    "tecplot, continued": ('# su2\nVARIABLES = \\\n"Iter", "CL"\n1, 0.5\n', "CL"),
    "tecplot, elements": ("VARIABLES = x y p\nZONE N=2, E=1, F=FEPOINT\n0 0 9\n1 0 0.5\n1 2 2\n", "p"),
    "a scalar after a vector": ("# Time\tmean(U)\tmean(p)\n1 (1 2 3) 0.5\n", "mean(p)"),
    "probes": ("# Probe 0 (1 1 1)\n# Probe 1 (2 2 2)\n# Probe 0 1\n# Time\n7 3 0.5\n", 1),
    "no header": ("0.1 \t7 \t3\n0.2 \t0.5 \t4\n", 2),
    "no header, commas": ("0.1, 7\n0.2, 0.5\n", "2"),
    "by number under a comment": ("# line 2\n0.1 0.5 7\n", 2),
    "fields that touch": ("a b c\n1 2 3\n2.5-100.25 0.5\n", "c"),
    "a field beside an overflow": ("a b c\n1 2 3\n2 0.5*******\n", "b"),
    "an exit code after it": ("step lift\n1 0.1\n2 0.5\n0\n", "lift"),
    "a time stamp after it": ("step lift drag\n1 0.1 1\n2 0.5 1\n2031-01-02 12:00:01 run is over\n", "lift"),
    "a wider table after it": ("step lift\n1 0.1\n2 0.5\nrank cells seconds\n0 9 1\n3 9 1\n", "lift"),
    "a message that names it": ("step lift\n1 0.1\n2 0.2\nlift converged\n3 0.5\n", "lift"),
    "a later table that names it": ("step lift\n1 0.1\n2 0.2\nlift drag\n0.5 3\n", "lift"),
    "a message in a falling sweep": ("alpha lift\n4 0.9\n3 0.7\nslow to converge\n2 0.5\n", "lift"),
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
def reading(tmp_path):
    def reading(text=None, file="out", files=None, **keys):
        for name, content in (files or {"out": text}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(content)
        return readers.read_output(Output(file=file, **keys), tmp_path, tmp_path)

    return reading


@pytest.fixture
def read(reading):
    """The value of a reading that must have no warning."""

    def read(*arguments, **keys):
        found = reading(*arguments, **keys)
        assert not found.warning
        return found.value

    return read


@pytest.mark.parametrize(("text", "column"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_column_is_found_in_every_layout(reading, request, text, column):
    found = reading(text, column=column)
    assert found.value == 0.5
    assert bool(found.warning) == ("half" in request.node.name)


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
        ("a b c\n1 2 3\n2 4.5*******\n", {"column": "c"}, "not a number"),
        ("a b c\n1 2 3\n2 4.5100.25\n", {"column": "b"}, "overflowed: 2 4.5100.25"),
        ("a b c\n1 2 3\n2 4.5\n", {"column": "b"}, "a row of out is damaged: 2 4.5"),
        ("a b c\n1 2 3\n2 3 4\n3 diverged\n", {"column": "b"}, "is damaged"),
        ("a b\n1 2\n2 -1e+300\n3 4\n", {"column": "b", "reduce": "max"}, "marks a missing value"),
        ("a b\n1 3.40282e+38\n", {"column": "b"}, "marks a missing value"),
        ("CD = -1.0000000150e+30\n", {"regex": r"CD = (\S+)"}, "marks a missing value"),
        ('{"lift": 9.969209968386869e36}', {"key": "lift"}, "marks a missing value"),
        (PROBES, {"column": 1, "component": "x"}, "column 1 in out is -1e.300, which marks a missing value"),
        (PROBES, {"column": 0}, "Give a `component`, one of: x, y, z"),
        (PROBES, {"column": 0, "component": "xy"}, "one of: x, y, z"),
        (PROBES, {"column": 2, "component": "x"}, "no column '2'. Its columns are: Probe, 0, 1$"),
        ("a b\n1 2\n", {"column": "b", "component": "x"}, "has no components"),
        (PATCHES, {"column": "max", "where": {"patch": "Wing"}}, "patch is Wing. Its rows have: wing, ground"),
        ("1 2\n3 4\n", {"column": "p"}, "no line of names. Give the column's number"),
        ("1 2\n3 4\n", {"column": 0}, "its columns are 1 to 2"),
        ("VARIABLES = x, p\nZONE I=2,\n DATAPACKING=BLOCK\n1 2\n3 4\n", {"column": "p"}, "POINT packing"),
        ("t b\n1 1\n2 2\n3 3\n", {"column": "b", "mean_over_last": 3.5}, "spans 2, and mean_over_last needs 3.5"),
        ("t b\n1 1\n2 2\n3 3\n", {"column": "b", "mean_over_last": 2, "settled": 0.1}, "has not settled"),
        ("part b\nwing 1\n", {"column": "b", "mean_over_last": 1}, "needs times in the first column"),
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


def test_restarts_and_reruns_give_the_latest_data(read, reading):
    files = {
        "post/0/c.dat": "# Time Cl\n88 1\n90 2\n91 -99\n",
        "post/90/c.dat": "# Time Cl\n91 3\n100 4\n101 -99\n",
        "post/100/c.dat": "# Time Cl\n101 -99\n102 -99\n103 -99\n",
        "post/100/c_0.dat": "# Time Cl\n101 5\n102 6\n",
        "post/102/c.dat": "# Time Cl\n",
    }
    assert read(files=files, file="post/*/c*.dat", column="Cl") == 6
    assert reading(files=files, file="post/*/c*.dat", column="Cl", mean_of_last=5).value == 4


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        (PROBES, {"column": 0, "component": "y"}, 4),
        (PROBES, {"column": "0", "component": "magnitude", "reduce": "mean"}, 8),
        (PROBES, {"column": 0, "component": "x", "where": {"Time": 0.1}}, 1),
        ("# Time R\n1 (1 2 3 4 5 6)\n", {"column": "R", "component": "yy"}, 4),
        ("# Time R\n1 (1 2 3 4 5 6 7 8 9)\n", {"column": "R", "component": "yy"}, 5),
        ("y,U_0,U_1,U_2\n0,1,2,3\n", {"column": "U", "component": "z"}, 3),
        (LAYOUTS["nested forces"][0], {"column": "moments_pressure", "component": "y"}, 8),
        (PATCHES, {"column": "max", "where": {"patch": "wing"}}, 2),
        (PATCHES, {"column": "max", "where": {"patch": "ground", "Time": "5e0"}}, 8),
        (PATCHES, {"column": "max", "where": {"patch": "wing"}, "mean_over_last": 4}, 3),
        (PATCHES, {"column": "max", "reduce": "max"}, 90),
        ("0.1 7\n0.2 8\n", {"column": 2, "where": {1: 0.1}}, 7),
        ("a b c\n1 2 3\n2 4.5100.25\n", {"column": "b", "where": {"a": 1}}, 2),
    ],
)
def test_components_and_rows_are_picked(read, text, keys, expected):
    assert read(text, **keys) == expected


UNEVEN = "# Time Cd\n1 0\n2 0\n4 4\n4.5 4\n5 4\n"


@pytest.mark.parametrize(("duration", "expected"), [(1, 4), (2, 3.5), (3, 8 / 3), (4, 2), (5, 2)])
def test_a_mean_over_time_is_the_area_under_the_history(read, duration, expected):
    assert read(UNEVEN, column="Cd", mean_over_last=duration) == pytest.approx(expected)


def test_a_mean_over_time_takes_the_later_of_rows_that_overlap_and_needs_no_early_ones(read):
    assert read("t b\n0 nan\n1 2\n2 99\n3 nan\n2 2\n3 4\n", column="b", mean_over_last=2) == 2.5


@pytest.mark.parametrize(
    ("text", "keys", "warning"),
    [
        (UNEVEN, {"column": "Cd", "reduce": "mean"}, "time steps are uneven: use mean_over_last"),
        (UNEVEN, {"column": "Cd", "mean_of_last": 4}, "time steps are uneven"),
        ("t b\n0.333 1\n0.667 2\n1.000 3\n", {"column": "b", "reduce": "mean"}, ""),
        ("alpha b\n0 1\n1 2\n9 3\n", {"column": "b", "reduce": "mean"}, ""),
        ("step b flow-time\n1 1 0.1\n2 2 0.3\n", {"column": "b", "mean_over_last": 1}, "counts step in out"),
        (PATCHES, {"column": "max"}, "a row for each patch, and none is picked"),
        ("a b\n1 -9999\n", {"column": "b"}, "is -9999, which often marks a missing value"),
        ("a b\n1 -9999\n2 1\n", {"column": "b", "reduce": "mean"}, "is -9999, which often marks"),
        ("a b c\n1 2 3\ntotal 2 3\n", {"column": "b"}, "not taken as a row: total 2 3"),
        ("a b\n1 2\n2 3\nbad cells\n7 7 7\n3 4\n", {"column": "b"}, "not taken as a row: 7 7 7"),
        ("VARIABLES = x p\nZONE\n0 1\nZONE\n0 2\n", {"column": "p", "reduce": "min"}, "2 zones of out"),
    ],
)
def test_a_doubtful_value_comes_with_a_warning(reading, text, keys, warning):
    found = reading(text, **keys).warning
    assert warning in found
    assert bool(found) == bool(warning)


@pytest.mark.parametrize(
    ("name", "head", "column"), [("p.raw", "# x p\n", "p"), ("p.csv", "distance p\n", "p"), ("p.xy", "", 2)]
)
def test_of_snapshots_only_the_latest_is_read(read, name, head, column):
    files = {f"cut/0.1/{name}": f"{head}0 500\n0.1 400\n", f"cut/0.4/{name}": f"{head}0.15 12\n0.2 11\n"}
    assert read(files=files, file=f"cut/*/{name}", column=column, reduce="max") == 12
    with pytest.raises(RunFailed, match="has no rows"):
        read(files={f"cut/0.5/{name}": head}, file=f"cut/*/{name}", column=column)


@pytest.mark.parametrize(
    ("first", "later", "value", "warning"),
    [
        ("tau b\n1 9\n2 1\n", "tau b\n3 2\n", 9, "joined as restarts, though"),
        ("x b\n1 9\n", "x b\n3 2\n", 2, "only the last is read"),
        ("time b\n1 9\n2 1\n", "time b\n7 2\n", 9, "no rows between 2 and its restart at 7"),
    ],
)
def test_folders_that_may_not_be_one_history_earn_a_warning(reading, first, later, value, warning):
    found = reading(files={"run-1/out": first, "run-2/out": later}, file="*/out", column="b", reduce="max")
    assert found.value == value
    assert warning in found.warning


def test_time_folders_may_be_negative(read):
    files = {f"post/{start}/c.dat": f"# Time Cl\n{start + 5} {start}\n{start + 10} 99\n" for start in (-15, -10, -5)}
    files["post/-5/c.dat"] = "# Time Cl\n0 -5\n"
    assert read(files=files, file="post/*/c.dat", column="Cl") == -5
    assert read(files=files, file="post/*/c.dat", column="Cl", reduce="mean") == -10


def tried(*texts):
    """The file `out` of each interrupted try, and then of the last."""
    return {f".mfstudy/interrupted/try-{i}/out": text for i, text in enumerate(texts[:-1], 1)} | {"out": texts[-1]}


@pytest.mark.parametrize("name", ["Time", '"Inner_Iter"', '"Time Step"', '"Lift Monitor: Physical Time (s)"'])
def test_interrupted_tries_are_earlier_parts_of_a_history(read, name):
    head = f"{name} b\n"
    files = tried(head + "1 1\n2 2\n3 99\n", head[:4], head + "3 3\n4 4\n5 5", head + "5 5\n6 9\n")
    assert read(files=files, column="b", reduce="mean") == 4


@pytest.mark.parametrize(
    ("last", "keys"), [("t b\n", {}), ("", {"reduce": "max"}), ("t b\n3 3\n", {"where": {"t": 1}})]
)
def test_no_value_comes_from_interrupted_tries_alone(read, last, keys):
    with pytest.raises(RunFailed, match="has no row"):
        read(files=tried("t b\n1 1\n2 2\n", last), column="b", **keys)


def test_interrupted_tries_of_what_is_no_history_are_left_out(reading):
    assert reading(files=tried("x b\n1 9\n", "x b\n2 3\n"), column="b", reduce="max") == readers.Reading(3)
    found = reading(files=tried("alpha b\n1 9\n", "alpha b\n2 3\n"), column="b", reduce="max")
    assert found.value == 3
    assert "interrupted try" in found.warning


def test_released_keys_are_dumped_as_they_were():
    output = Output(file="out", column="1", where={"alpha": 4, "re": "6e6"}, mean_of_last=2)
    dump = '{"file":"out","column":"1","where":{"alpha":4.0,"re":6000000.0},"mean_of_last":2}'
    assert output.model_dump_json(exclude_none=True) == dump


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"where": {"converged": True}}, "Put the word in quotes"),
        ({"where": {"alpha": "1,5"}}, "a point for decimals"),
        ({"column": -1}, "Give the column's name"),
        ({"reduce": "max", "mean_over_last": 1}, "both reduce and mean_over_last"),
        ({"column": None, "key": "a", "component": "x"}, "has component but no column"),
    ],
)
def test_keys_that_cannot_be_meant_are_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Output(**{"file": "out", "column": "a"} | keys)


def test_the_last_match_of_a_regex_is_read_across_the_pieces_of_a_long_log(read, monkeypatch):
    monkeypatch.setattr("mfstudy.text._CHUNK", 50)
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


@pytest.mark.parametrize("text", ["FAIL\n", "1.5 lift\n", "nan lift\n2 drag\n", "1e30 lift\n2 drag\n", ""])
def test_dakota_failures(tmp_path, text):
    (tmp_path / "out").write_text(text)
    with pytest.raises(RunFailed):
        dakota.results(tmp_path / "out", ["lift", "drag"])
