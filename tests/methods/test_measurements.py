import numpy as np
import pandas as pd
import pytest
from studies import write_study

import mfstudy
from mfstudy.methods.calibration.measurements import measurements_in
from mfstudy.runs.data import read_tables

VARIABLES = {"x": {"bounds": [0, 1]}, "alpha": {"bounds": [0, 10]}, "mach": {"value": 0.2}}
COMMAND = {"dear": {"command": "solve", "outputs": {"cl": {"file": "stdout", "regex": "(.+)"}}}}


def read_measurements(study, outputs):
    return measurements_in(read_tables(study)["measurements"], study, study.method, study.method.sd, outputs)


def load(folder, table, sd=None, **keys):
    method = {"name": "calibration", "measurements": "tunnel.csv", "sd": sd}
    return mfstudy.load_study(write_study(folder, {"tunnel.csv": table}, variables=VARIABLES, method=method, **keys))


@pytest.mark.parametrize(
    "table",
    [
        "alpha,cl,cl_sd\n2,0.25,0.01\n3,,\n4.5,0.5,\n",
        "\ufeffAlpha;CL;CL_sd;note\r\n2;0,25;0,01;first\r\n;;;\r\n3;#N/A;;lost\r\n4,5;0,5;;\r\n".encode(),
        "Tunnel, March\nalpha [deg]\tcl (-)\tcl_sd\tmach\n2\t0.25\t1e-2\t0.2\n4.5\t0.5\t\t0.2\n".encode("utf-16"),
        "# alpha [deg]  cl  cl_sd\n  2  0.25  0.01\n  4.5  0.5  -\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, table):
    measured = read_measurements(load(tmp_path, table, {"cl": 0.02}), ["cl", "cd"])
    tables = [
        {name: column.tolist() for name, column in part.items()}
        for part in (measured.conditions, measured.values, measured.sds)
    ]
    assert tables == [{"alpha": [2, 4.5]}, {"cl": [0.25, 0.5]}, {"cl": [0.01, 0.02]}]
    assert not measured.unused


@pytest.mark.parametrize("table", ["cl\n0,25\n0,5\n", "Tunnel runs\ncl,run\n0.25,1\n0.5,2\n"])
def test_a_table_with_no_name_that_the_study_knows_waits_for_the_functions_outputs(tmp_path, table):
    measured = read_measurements(load(tmp_path, table), ["cl"])
    assert np.array_equal(measured.values["cl"], [0.25, 0.5])
    assert (measured.sds, measured.unused) == ({}, ["run"] * ("run" in table))


@pytest.mark.parametrize("keys", [{}, {"fidelities": COMMAND, "objectives": None}], ids=["function", "command"])
@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("alpha,cl\n1,0.1\n2,O.2\n", "line 3: cl is 'O.2', which is not a number"),
        ("alpha,cl\n1,0.1\n,0.2\n", "line 3: alpha has no value"),
        ("alpha,cl\n1,0.1\n12,0.2\n", r"line 3: alpha is outside \[0, 10\]"),
        ("alpha,cl\n1,0.1\n2,0,2\n", "line 3: it has more cells"),
        ("mach,cl\n0.2,0.1\n0.3,0.2\n", "line 3: the study holds mach at 0.2"),
        ("cl,cl_sd\n0.1,0.01\n0.2,0\n", "line 3: cl_sd is not positive"),
        ("cl,cl_sd\n0.1,0.01\n0.2,\n", "line 3: cl_sd has no value"),
        ("cl\n0.1\n0.1\n", "one value of cl cannot show its error"),
        ("x,alpha,cl\n0,1,0.1\n1,2,0.2\n", "each uncertain variable has a column"),
        ("alpha,cl\n1,\n2,\n", "it has no numbers for"),
        ("cl,cl\n1,2\n2,1\n", "columns 1 and 2 are both"),
        ("alpha,cl\n", "it holds no values"),
    ],
)
def test_a_fault_is_named_when_the_study_loads(tmp_path, keys, table, message):
    with pytest.raises(ValueError, match=f"tunnel.csv: {message}"):
        load(tmp_path, table, **keys)


def test_a_workbook_is_read(tmp_path):
    pd.DataFrame({"alpha [deg]": [2, 4], "cl": [0.25, 0.5]}).to_excel(tmp_path / "tunnel.xlsx", index=False)
    measured = read_measurements(load(tmp_path, (tmp_path / "tunnel.xlsx").read_bytes()), ["cl"])
    assert (measured.conditions["alpha"].tolist(), measured.values["cl"].tolist()) == ([2, 4], [0.25, 0.5])


def test_a_misspelt_error_and_a_missing_file_are_named(tmp_path):
    with pytest.raises(ValueError, match="Did you mean 'lift'"):
        load(tmp_path, "lift\n1\n", {"lfit": 1})
    with pytest.raises(ValueError, match=r"method\.measurements: there is no file"):
        mfstudy.load_study(write_study(tmp_path, method={"name": "calibration", "measurements": "gone.csv"}))
