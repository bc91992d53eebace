import os
import shutil

import pytest
from hypothesis import HealthCheck, settings
from solver import Ledger
from threadpoolctl import threadpool_limits

settings.register_profile(
    "quick", derandomize=True, max_examples=30, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    with threadpool_limits(1):
        yield


def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs"):
        if missing := [program for program in marker.args if not shutil.which(program)]:
            pytest.skip(f"needs {', '.join(missing)}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs every solver, so a skip there means that something went untested."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture
def ledger(tmp_path, monkeypatch):
    """The record that the test solver keeps of its runs."""
    monkeypatch.setenv("LEDGER", str(tmp_path / "ledger"))
    return Ledger(tmp_path / "ledger")


def pytest_addoption(parser):
    parser.addoption("--seeds", metavar="FIRST:END", help="the seeds of the tests of combinations, as in 0:1000")


def pytest_generate_tests(metafunc):
    """A test that takes `mix_seed` runs for its module's `SEEDS` and `SLOW_SEEDS`, or for those of --seeds."""
    if "mix_seed" in metafunc.fixturenames:
        given = metafunc.config.getoption("seeds")
        slow = [pytest.param(seed, marks=pytest.mark.slow) for seed in metafunc.module.SLOW_SEEDS]
        usual = [*metafunc.module.SEEDS, *slow]
        metafunc.parametrize("mix_seed", range(*map(int, given.split(":"))) if given else usual)
