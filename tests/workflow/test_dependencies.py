"""What mfstudy needs of other packages, and which version of itself it records."""

import ast
import inspect
import json
import re
import shutil
import sys
import tomllib
from importlib.metadata import PathDistribution, packages_distributions

import pytest
from studies import observations, run, snakemake_command, write_study

from mfstudy.pipeline import ROOT
from mfstudy.store import manifest
from mfstudy.store.layout import Folder
from mfstudy.workflow import executors

NEEDS = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
COMMIT = "0123456789abcdef" * 2 + "01234567"


def imported_modules():
    for path in (*ROOT.glob("src/**/*.py"), *ROOT.glob("scripts/*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module
    for path in (ROOT / "Snakefile", *ROOT.glob("workflow/rules/*.smk")):
        yield from re.findall(r"^\s*(?:import|from(?= \S+ import)) ([\w.]+)", path.read_text(), re.MULTILINE)


def test_every_imported_package_is_declared():
    declared, providers = {need.partition(">")[0] for need in NEEDS}, packages_distributions()
    third_party = {name.partition(".")[0] for name in imported_modules()} - {"mfstudy", *sys.stdlib_module_names}
    assert {"snakemake", "numpy"} < third_party
    packages = {name: {package.lower().replace("_", "-") for package in providers[name]} for name in third_party}
    assert not [name for name in third_party if not packages[name] & declared]


def test_snakemake_and_its_plugins_are_capped_at_the_tested_minor_version():
    tested = dict(re.findall(r"^(\S+)==(\S+)", (ROOT / "envs/constraints.txt").read_text(), re.MULTILINE))
    for need in (need for need in NEEDS if need.startswith("snakemake")):
        major, minor = tested[need.partition(">")[0]].split(".")[:2]
        assert need.endswith(f",<{major}.{int(minor) + 1}")


def test_plotly_is_capped_as_we_read_its_script_from_inside_the_package():
    assert [need for need in NEEDS if re.fullmatch(r"plotly>=[\d.]+,<\d+", need)]


def snakemake_after(setup, study, *arguments, succeeds=True):
    """Run Snakemake after some lines of Python. At its end, it says whether our executors were imported."""
    code = f"""
import atexit, sys
from snakemake.cli import main
atexit.register(lambda: print("imported:", "mfstudy.workflow.executors" in sys.modules))
{setup}
main(sys.argv[1:])"""
    return run([sys.executable, "-c", code, *snakemake_command(study, *arguments)[1:]], succeeds=succeeds)


def test_a_local_run_does_not_import_our_executors(tmp_path):
    study = write_study(tmp_path, budget=1)
    assert "imported: False" in snakemake_after("", study, "--until", "begin")
    assert (tmp_path / "results/test/study.json").exists()


NO_CLASS = """
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry
import snakemake_executor_plugin_slurm as plugin
ExecutorPluginRegistry()
del plugin.Executor"""


@pytest.mark.parametrize("profile", ["slurm", "pbs"])
def test_a_changed_plugin_stops_a_cluster_run_with_a_message(tmp_path, profile):
    arguments = ("--profile", ROOT / "workflow/profiles" / profile)
    said = snakemake_after(NO_CLASS, write_study(tmp_path), *arguments, succeeds=False)
    assert re.search("mfstudy cannot submit jobs with this version .*cannot import name", said)
    assert "Traceback" not in said


@pytest.mark.parametrize(
    ("ours", "plugin"), [(executors.Slurm, executors.SlurmExecutor), (executors.Generic, executors.GenericExecutor)]
)
def test_the_plugins_have_each_method_that_we_override(ours, plugin):
    """If a plugin renamed one, ours would never be called."""
    members = vars(executors._DirectCommand) | vars(ours)
    methods = {name: item for name, item in members.items() if inspect.isfunction(item)}
    overridden = [name for name in methods if not name.startswith("_")]
    assert len(overridden) > 5
    for name in overridden:
        assert hasattr(plugin, name), name


@pytest.mark.slow
def test_a_changed_plugin_does_not_affect_a_local_run(tmp_path):
    snakemake_after(NO_CLASS, study := write_study(tmp_path, budget=2))
    assert observations(study).status.tolist() == ["ok"] * 2


def recorded_commit(monkeypatch, root):
    monkeypatch.setattr(manifest, "ROOT", root)
    manifest.write(folder := Folder(root / "results"))
    return manifest.read(folder)["versions"].get("commit", "left out")


@pytest.mark.needs("git")
def test_the_commit_of_a_checkout_is_recorded_and_that_of_another_repository_is_not(tmp_path, monkeypatch):
    def git(*words):
        return run(["git", "-c", "user.name=A", "-c", "user.email=a@example.org", *words], cwd=checkout).strip()

    def commit_of(root):
        return recorded_commit(monkeypatch, root)

    (inner := (checkout := tmp_path / "checkout") / "vendored").mkdir(parents=True)
    for folder in (checkout, inner):
        shutil.copy(ROOT / "pyproject.toml", folder)
    git("init")
    assert commit_of(checkout) == "left out"
    git("add", "pyproject.toml")
    git("commit", "--message", "First")
    git("worktree", "add", "../tree")
    head = git("rev-parse", "HEAD")
    assert commit_of(checkout) == commit_of(tmp_path / "tree") == head
    with monkeypatch.context() as without_git:
        without_git.setenv("PATH", str(tmp_path))
        assert commit_of(checkout) == "left out"
    assert commit_of(inner) == "left out"
    (checkout / "pyproject.toml").write_text('[project]\nname = "wing"')
    assert commit_of(checkout) == "left out"


@pytest.mark.parametrize(
    ("origin", "expected"),
    [({"vcs_info": {"commit_id": COMMIT}}, COMMIT), ({"dir_info": {}}, "left out"), (None, "left out")],
)
def test_the_commit_that_pip_installed_is_recorded(tmp_path, monkeypatch, origin, expected):
    if origin:
        (tmp_path / "direct_url.json").write_text(json.dumps(origin))
    monkeypatch.setattr(manifest, "distribution", lambda name: PathDistribution(tmp_path))
    assert recorded_commit(monkeypatch, tmp_path / "_pipeline") == expected
