"""A solver's PATH, modules and container."""

import os
import shutil
from pathlib import Path

import pytest
from studies import BIN, run, snakemake, write_study

OUTPUTS = {"f": {"file": "stdout", "regex": r"f = (\S+)"}}
APPTAINER = """
#!/bin/sh
[ "$1" = exec ] && shift || exit 2
while [ "${1#--}" != "$1" ]; do echo "$1 $2" >> "$LEDGER"; shift 2; done
grep -q SIF "$1" || { echo "FATAL: image format not recognized" >&2; exit 255; }
shift
INSIDE=7 exec "$@"
"""


def trial(study, succeeds=True, **env):
    return run([BIN / "mfstudy", "check", study, "--run"], succeeds, {"TMPDIR": str(study.parent)} | env)


def test_a_driver_finds_programs_in_its_case_and_beside_the_study_as_under_dakota(tmp_path):
    files = {"simulate": '#!/bin/sh\nmkdir sub && cd sub && mesher > "../$2"\n', "mesher": "#!/bin/sh\necho 1.5 f\n"}
    fidelities = {
        "beam": {"cost": 1, "driver": "simulate", "responses": ["f"]},
        "shell": {"cost": 2, "command": "echo f = $(mesher || echo 404) # {{ x }}", "outputs": OUTPUTS},
    }
    said = trial(write_study(tmp_path, files, fidelities=fidelities))
    assert "f = 1.5" in said
    assert "f = 404" in said


@pytest.mark.needs("modulecmd")
@pytest.mark.slow
def test_modules_are_loaded_for_their_own_fidelity_and_a_missing_one_stops_the_study(tmp_path, monkeypatch):
    files = {
        "modules/foam/12": f"#%Module\nprepend-path PATH {tmp_path}/opt\nsetenv VERSION 12\n",
        "opt/foam": '#!/bin/sh\necho "f = $VERSION"\n',
    }
    monkeypatch.setenv("MODULEPATH", str(tmp_path / "modules"))

    def study(module):
        fidelities = {
            "loaded": {"cost": 1, "command": "foam {{ x }}", "modules": [module], "outputs": OUTPUTS},
            "bare": {"cost": 2, "command": "echo f = ${VERSION:-404} # {{ x }}", "outputs": OUTPUTS},
        }
        return write_study(tmp_path, files, fidelities=fidelities, method={"name": "sample", "initial": {"loaded": 1}})

    said = trial(study("foam/12"))
    assert "f = 12" in said
    assert "f = 404" in said
    said = snakemake(study("foam/13; touch hacked"), succeeds=False)
    assert "Unable to locate a modulefile" in said
    assert "the module foam/13; touch hacked cannot be loaded" in said
    assert not list(tmp_path.glob("results/test/cases/loaded/*/.mfstudy/run.json"))
    assert not list(tmp_path.rglob("hacked"))


def test_a_command_runs_in_its_container_or_the_fault_is_named(tmp_path, ledger):
    """Apptainer is a stand-in, which checks the form of the call."""
    files = {"bin/apptainer": APPTAINER, "my image.sif": "SIF", "broken.sif": ""}
    path = f"{tmp_path / 'bin'}:{os.environ['PATH']}"

    def study(image):
        command = "a=('it is' \"$INSIDE\"); echo f = ${a[1]} # {{ x }}"
        return write_study(
            tmp_path, files, fidelities={"dear": {"command": command, "container": image, "outputs": OUTPUTS}}
        )

    assert "f = 7" in trial(study("my image.sif"), PATH=path)
    *binds, start = ledger.path.read_text().splitlines()[-3:]
    case = Path(start.removeprefix("--pwd "))
    assert (case.parent.name, binds) == ("dear", [f"--bind {tmp_path}", f"--bind {case}"])
    assert "image format not recognized" in trial(study("broken.sif"), succeeds=False, PATH=path)
    assert f"there is no image {tmp_path}/other.sif" in trial(study("other.sif"), succeeds=False, PATH=path)
    if not (shutil.which("apptainer") or shutil.which("singularity")):
        assert "neither apptainer nor singularity" in trial(study("my image.sif"), succeeds=False)
