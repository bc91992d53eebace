"""Lengths of time, which YAML 1.1 would read as numbers in base 60."""

import pytest
from snakemake.cli import parse_config
from snakemake.settings.types import ConfigSettings
from studies import write_study

import mfstudy
from mfstudy.workflow.configuration import interpret


def study_with(folder, resources):
    study = write_study(folder, fidelities=None)
    study.write_text(f"{study.read_text()}fidelities: {{dear: {{python: models.py:dear, resources: {resources}}}}}\n")
    return study


@pytest.mark.parametrize(
    ("written", "minutes"),
    [
        *[(form, 120) for form in ("120", "'120'", "2:00:00", "'2:00:00'", "02:00:00", "2:00", "2h", "120 min")],
        *[(form, 2160) for form in ("1-12:00:00", "1-12:00", "1-12", "36:00:00", "1d12h", "1.5d")],
        ("0:00:01", 1),
        ("1:00:30.5", 61),
    ],
)
def test_a_runtime_is_in_minutes_however_it_is_written(tmp_path, written, minutes):
    study = mfstudy.load_study(study_with(tmp_path, f"{{runtime: {written}}}"))
    assert study.dump()["fidelities"]["dear"]["resources"] == {"threads": 1, "tasks": 1, "runtime": minutes}


@pytest.mark.parametrize(
    ("written", "seconds"), [("2:00:00", 7200), ("'2:00:00'", 7200), ("1:30", 90), ("1h30m", 5400), ("1e3", 1000)]
)
def test_a_timeout_is_in_seconds(tmp_path, written, seconds):
    assert mfstudy.load_study(study_with(tmp_path, f"{{}}, timeout: {written}")).fidelities["dear"].timeout == seconds


@pytest.mark.parametrize(
    ("resources", "message"),
    [
        ("{runtime: 2:75:00}", "runtime: is '2:75:00'. Give a number of minutes, or a time"),
        ("{runtime: ''}", "Give a number of minutes"),
        ("{runtime: 0:00:00}", "greater than or equal to 1"),
        ("{runtime: yes}", "is true"),
        ("{tasks: 2:16}", "tasks: is '2:16'. Give a number"),
    ],
)
def test_what_is_no_time_or_no_number_is_refused(tmp_path, resources, message):
    with pytest.raises(ValueError, match=message):
        mfstudy.load_study(study_with(tmp_path, resources))


@pytest.mark.parametrize("flag", ["--configfile", "--config"])
def test_a_time_survives_snakemakes_own_reading(tmp_path, flag):
    change = "{dear: {resources: {runtime: 2:00:00}}}"
    study = write_study(tmp_path, {"long.yaml": f"fidelities: {change}"}, budget=1)
    given = "long.yaml" if flag == "--configfile" else f"fidelities={change}"
    files, overrides = ([tmp_path / given], {}) if flag == "--configfile" else ([], parse_config([given]))
    settings = ConfigSettings(config=overrides | {"study": str(study)}, configfiles=files)
    invocation = interpret(settings.overwrite_config, settings.configfiles, settings.config)
    assert invocation.study.fidelities["dear"].resources.runtime == 120
