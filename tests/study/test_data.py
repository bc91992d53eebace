import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from studies import in_memory, write_study

import mfstudy
from mfstudy.errors import StudyError
from mfstudy.runs.data import EarlierRun, read_data

CLEAN = "fidelity,x,y,f\ndear,0.25,0.5,1234.5\ncheap,0.125,1,-2e-3\n"
EXPECTED = [
    EarlierRun("dear", {"x": 0.25, "y": 0.5}, {"f": 1234.5}),
    EarlierRun("cheap", {"x": 0.125, "y": 1}, {"f": -0.002}),
]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
ROWS = [["fidelity", "x", "y", "f"], ["dear", 0.25, 0.5, 1234.5], ["cheap", 0.125, 1, -2e-3]]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def edited(book, old, new):
    """With a change to the XML, for what only other programs write."""
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(file := io.BytesIO(), "w") as target:
        parts = {name: source.read(name) for name in source.namelist()}
        assert any(old in part for part in parts.values())
        for name, part in parts.items():
            target.writestr(name, part.replace(old, new))
    return file.getvalue()


def with_f(cell):
    return workbook(runs=[ROWS[0], [*ROWS[1][:3], cell], ROWS[2]])


SAVED = {
    "units in the header": CLEAN.replace("x,y,f", "X [mm],y(deg),f (kg/(m s))"),
    "units among spaces": CLEAN.replace("x,y,f", "x [N m] y (kg / s) f[-]").replace(",", " "),
    "a name beside its deviation": "fidelity,x,y,f (sd),f [N]\ndear,.25,.5,7,1234.5\ncheap,.125,1,7,-2e-3\n",
    "workbook": workbook(runs=ROWS),
    "workbook, with more in it": workbook(
        notes=[["x", "is the span"]], hidden=ROWS[:2], runs=[["March"], [], *([None, *row] for row in ROWS)]
    ),
    "workbook, with a formula": edited(with_f("=2469/2"), b"</f><v />", b"</f><v>1234.5</v>"),
    "workbook, of a misstated size": edited(workbook(runs=ROWS), b'ref="A1:D3"', b'ref="A1:B2"'),
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Läufe vom März\r\n" + CLEAN).encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "thousands": SEMICOLONS.replace("1234,5", "1.234,5"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "excel's hint": "sep=;\n" + SEMICOLONS,
    "capitals": CLEAN.upper(),
    "padding and blanks": "\n" + CLEAN.replace(",", " , ").replace("\n", ",\n,,,\n\n"),
    "a title that names the variables": "Runs of x and y, from March\n" + CLEAN,
    "units": CLEAN.replace("f\n", "f\n,m,m,kg/m3\n", 1),
    "comments": "# made by a script\n" + CLEAN + "# the end\n",
    "other columns": ',fidelity,note,x,y,f\n0,dear,"a, b",0.25,0.5,1234.5\n1,cheap,,0.125,1,−0.002\n',
    "dakota": "%eval_id interface fidelity x y f\n  1 NO_ID dear 0.25 0.5 1.2345D3\n  2 NO_ID cheap .125 1 -2e-3\n",
    "parquet": pd.read_csv(io.StringIO(CLEAN)).to_parquet(),
}


def study_with(folder, data, **keys):
    keys = {"fidelities": {"cheap": {"cost": 1}, "dear": {"cost": 5}}, "budget": 0} | keys
    content = data if isinstance(data, bytes) else data.encode()
    return mfstudy.load_study(write_study(folder, {"runs.csv": content}, data="runs.csv", **keys))


@pytest.mark.parametrize("data", SAVED.values(), ids=SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, data):
    assert read_data(study_with(tmp_path, data)) == EXPECTED


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("fidelity;x;y;f\ndear;0;1;1,234\n", "line 2: f is '1,234', with a decimal mark or a thousands mark"),
        ("fidelity,x,f\ndear,0,1\n", "no column 'y'. Its columns are: fidelity, x, f"),
        ("x,y,f\n0,0,1\n", "no column 'fidelity'"),
        ("fidelity,x,y,g\ndear,0,0,1\n", "no column for f"),
        ("fidelity,x,y,f,f\ndear,0,0,1,2\n", "columns 4 and 5 are both 'f'"),
        (CLEAN.replace("dear", "deer"), "line 2: 'deer' is not a fidelity of the study. Did you mean 'dear'"),
        (CLEAN.replace("0.125", ""), "line 3: x has no value"),
        (CLEAN.replace("1234.5", "12 kN"), "line 2: f is '12 kN', which is not a number"),
        (CLEAN.replace("0.25", "0,25"), "line 2: it has 5 cells under 4 names"),
        ("fidelity,x,y,f\n", "holds no values"),
        (b"PK\x03\x04", "Save the table as CSV"),
        (SAVED["parquet"][:-20], "runs.csv"),
        ("fidelity,x [m],x [mm],y,f\ndear,0,0,0,1\n", "columns 2 and 3 are both 'x'"),
        ("fidelity,x,y,f (sd)\ndear,0,0,1\n", "no column for f"),
        (workbook(march=ROWS, april=ROWS), "any of the sheets march, april"),
        (workbook(), "holds no values"),
        (with_f("=2469/2"), "line 2: f is a formula that was never calculated"),
        (with_f("1,234"), "line 2: f is the text '1,234'"),
        (b"\xd0\xcf\x11\xe0", "an .xls workbook"),
    ],
    ids=range(19),
)
def test_a_table_that_cannot_be_trusted_names_the_cause(tmp_path, data, message):
    with pytest.raises(StudyError, match=message):
        read_data(study_with(tmp_path, data))


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "*****", "-"])
def test_a_row_with_no_result_is_a_failed_run(tmp_path, cell):
    *_, last = read_data(study_with(tmp_path, f"{CLEAN}dear,0,0,{cell}\n"))
    assert last == EarlierRun("dear", {"x": 0, "y": 0}, {}, "the data has no result for it")


def with_status(folder, status, f=1):
    (run,) = read_data(study_with(folder, f'fidelity,x,y,f,Status\ndear,0,0,{f},"{status}"\n'))
    return run


@pytest.mark.parametrize("status", ["failed", "Diverged", "NOT_CONVERGED", "did not converge", "timed out", "FALSE"])
@pytest.mark.parametrize("f", [55, "blew up"])
def test_a_status_of_failure_sets_the_outputs_aside(tmp_path, status, f):
    failed = EarlierRun("dear", {"x": 0, "y": 0}, {}, f"its status in the data is '{status}'")
    assert with_status(tmp_path, status, f) == failed


@pytest.mark.parametrize("status", ["", "ok", "Converged", "SUCCESS"])
def test_a_status_of_success_needs_no_warning(tmp_path, status):
    assert with_status(tmp_path, status) == EarlierRun("dear", {"x": 0, "y": 0}, {"f": 1})


@pytest.mark.parametrize("status", ["0", "1", "?", "stalled", "no errors", "converged, error 1e-6"])
def test_a_status_that_could_mean_either_is_used_with_a_warning(tmp_path, status):
    run = with_status(tmp_path, status)
    assert run.outputs == {"f": 1}
    assert run.warning == f"line 2 of runs.csv is used, though its status '{status}' is neither ok nor failed"


def test_a_column_may_say_which_runs_converged(tmp_path):
    rows = "".join(f"dear,0,0,1,{flag}\n" for flag in ("1", "True", "0", "no"))
    messages = [run.message for run in read_data(study_with(tmp_path, f"fidelity,x,y,f,Converged\n{rows}"))]
    assert messages == ["", "", "Converged is '0' in the data", "Converged is 'no' in the data"]


def test_a_row_outside_the_bounds_is_used_with_a_warning(tmp_path):
    *_, rounded, outside = read_data(study_with(tmp_path, f"{CLEAN}dear,1.0000001,0,1\ndear,0,2020,1\n"))
    warning = "line 5 of runs.csv lies outside the bounds: y is 2020, and they are 0 to 1"
    assert outside == EarlierRun("dear", {"x": 0, "y": 2020}, {"f": 1}, warning=warning)
    assert not rounded.warning


def test_a_factor_in_a_unit_earns_a_warning(tmp_path):
    run, _ = read_data(study_with(tmp_path, CLEAN.replace("y,f", "y,f [x 10^4]")))
    assert run.warning == "the column 'f [x 10^4]' of runs.csv is used as it stands, without its factor"


def test_outputs_that_the_study_does_not_list_lose_their_units(tmp_path):
    (run,) = read_data(study_with(tmp_path, "fidelity,x,y,f,mass [kg],g,g [%]\ndear,0,0,1,2,3,4\n"))
    assert run.outputs == {"f": 1, "mass": 2, "g": 3}


def test_with_no_budget_a_study_only_fits_its_data(tmp_path):
    runs = pd.DataFrame(np.random.default_rng(0).random((20, 2)), columns=["x", "y"]).eval("f = (x - 0.4)**2 + y")
    results = mfstudy.run_in_memory(study_with(tmp_path, runs.to_csv(), fidelities={"dear": {}}))
    assert results.summary["spent"] == 0
    assert (results.best.x[0], results.best.y[0]) == pytest.approx((0.4, 0), abs=0.02)
    predicted = results.predict(pd.DataFrame({"y": [0.5], "x": [0.9]}, index=["mine"]))
    assert predicted.loc["mine"].to_dict() == pytest.approx({"f": 0.75, "f_se": 0}, abs=0.01)


def test_one_studys_observations_are_anothers_data(tmp_path):
    models = "def dear(case):\n    assert case['x'] > 0.2\n    return {'f': case['x'], 'g': case['y']}"
    keys = {"derived": {"h": "2 * f", "area": "x * y"}, "objectives": {"h": "minimise"}}
    first = in_memory(tmp_path, models, **keys).observations
    for table in (first, first.drop(columns="f")):
        second = mfstudy.run_in_memory(study_with(tmp_path, table.to_parquet(), fidelities={"dear": {}}, **keys))
        kept = table.columns.drop(["case", "round", "seconds", "role"])
        pd.testing.assert_frame_equal(second.observations[kept], first[kept])
