"""A run counts only if it really finished, and a script that works goes on working."""

import pytest
from bench import Bench
from studies import run

from mfstudy.cases.solving.shell import watched
from mfstudy.store.layout import CaseFolder

RESULT = r"printf 'f\n7\n' > result"
BANNER = "Exec   : {}\ntrapFpe: Floating point exception trapping enabled (FOAM_SIGFPE).\n"
STEP = "Time = 1\ntime step continuity errors : sum local = 1e-9\nExecutionTime = 1 s\n"
FATAL = "\n--> FOAM FATAL IO ERROR: \nUnknown type linnear\n\nfile: /a/b/system/fvSchemes at line 3.\n\nFOAM exiting\n"
RULE = "-" * 74
LOGS = {
    "good": BANNER.format("simpleFoam") + STEP + "End\n",
    "fatal": BANNER.format("simpleFoam") + FATAL,
    "survived": BANNER.format("simpleFoam") + FATAL + STEP + "End\n",
    "mesher": BANNER.format("snappyHexMesh") + "--> FOAM FATAL ERROR: \nNo cells left\n\n    From function f\n",
    "converter": BANNER.format("foamToVTK") + FATAL,
    "cut": BANNER.format("simpleFoam") + STEP,
    "fpe": STEP + "[1] #0  Foam::error::printStack()\n[1] #1  Foam::sigFpe::sigHandler(int)\n[1] #3  Foam::divide(a)\n",
    "rank": f"{RULE}\nmpirun noticed that process rank 1 with PID 5 on node a exited on signal 9 (Killed).\n{RULE}\n",
    "missing": f"{RULE}\nmpirun was unable to find the specified executable file\n\nExecutable: flow\n{RULE}\n",
    "boxed": f"Bad mesh\n{RULE}\nPrimary job  terminated normally, but 1 process returned\na non-zero code.\n{RULE}\n",
    "quota": f"write: Disk quota exceeded\n{RULE}\nPrimary job  terminated normally\n{RULE}\n",
    "careful": f"#!/bin/sh\nif ! (cat fpe; false) > log.first; then\n{RESULT}\nfi\n",
    "dash": "#!/bin/sh\nsh -c 'kill -SEGV $$' > log.flow 2>&1\necho on\n",
    "bash": "#!/bin/bash\nsh -c 'kill -FPE $$'\necho on\n",
}


def solve(folder, *lines, **fidelity):
    return Bench(folder, "\n".join(lines), LOGS, **fidelity).solve(0.5)


def write(log, name):
    """The pause keeps the files' times apart."""
    return f"sleep 0.02; cat {log} > {name}; sleep 0.02"


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([RESULT, write("fatal", "log.simpleFoam")], "log.simpleFoam: Unknown type linnear (system/fvSchemes)"),
        ([RESULT, write("fpe", "log.simpleFoam")], "log.simpleFoam: floating point exception in Foam::divide"),
        ([RESULT, write("cut", "log.simpleFoam")], "log.simpleFoam: simpleFoam stopped before its End"),
        ([RESULT, write("rank", "log.flow")], "log.flow: a rank died: Killed"),
        ([RESULT, "mkdir a", write("fatal", "a/log")], "log: Unknown type linnear (system/fvSchemes)"),
        ([RESULT, "cat fatal", "true"], "Unknown type linnear (system/fvSchemes)"),
        ([write("mesher", "log.snappy"), RESULT, write("good", "log.simpleFoam")], "log.snappy: No cells left"),
        ([write("mesher", "log.b"), write("fatal", "log.a"), "false"], "exit code 1: log.b: No cells left"),
        ([RESULT, write("good", "log.first"), write("fatal", "log.second")], "log.second: Unknown type linnear"),
        ([write("good", "log.simpleFoam"), RESULT, write("converter", "log.foamToVTK")], "log.foamToVTK: Unknown"),
        ([RESULT, "cat mesher good > log.all"], "log.all: No cells left"),
        (["(cat fpe; false) > log.flow || true", "sleep 0.02", RESULT], "log.flow: floating point exception"),
        ([RESULT, "sleep 0.02", "(cat fpe; false) > log.flow || touch later"], "log.flow: floating point exception"),
        ([RESULT, "./dash"], "log.flow: Segmentation fault"),
        ([RESULT, "./bash"], "./bash: line 2:"),
        ([RESULT, "sh -c 'exit 136'", "echo done"], "line 2 of the command was killed by SIGFPE"),
        ([RESULT, "sh -c 'kill -KILL $$' && true", "echo done"], "line 2 of the command was killed by SIGKILL"),
        ([RESULT, "sh -c 'kill -SEGV $$' | tee out"], "line 2 of the command was killed by SIGSEGV"),
        ([RESULT, "(sh -c 'exit 134'; true)"], "line 2 of the command was killed by SIGABRT"),
        (["set -e", "true", "false", RESULT], "exit code 1"),
        ([RESULT, "false", "exit"], "exit code 1"),
        ([RESULT, "true; (exit 3) # the last line"], "exit code 3"),
        (["cat missing >&2", "exit 134"], "killed by SIGABRT: mpirun: flow: command not found"),
        (["cat boxed >&2", "exit 1"], "exit code 1: Bad mesh"),
        (["echo 'ERROR: no seat' >&2", "echo Bye >&2", "exit 2"], "exit code 2: ERROR: no seat"),
        (["echo 'Error 7: no seat'"], "f: there is no file result. The solver said: Error 7: no seat"),
        (["no-such-program"], "exit code 127: bash: line 1: no-such-program: command not found"),
    ],
)
def test_a_death_fails_the_run_in_the_solvers_words(tmp_path, lines, cause):
    outcome = solve(tmp_path, *lines)
    assert outcome.status == "failed"
    assert outcome.message.startswith(cause)


def test_a_program_that_ended_well_is_not_blamed_for_the_exit_code(tmp_path):
    assert solve(tmp_path, write("good", "log.simpleFoam"), "exit 1").message == "exit code 1"


@pytest.mark.parametrize(
    "lines",
    [
        [RESULT, write("good", "log.simpleFoam")],
        [RESULT, write("survived", "log.simpleFoam")],
        [write("fatal", "log.fast"), RESULT, write("good", "log.careful")],
        [RESULT, write("good", "log.simpleFoam"), write("converter", "log.foamToVTK")],
        [RESULT, "cat fatal good converter > log.all", "cat good >> log.all"],
        [f"(cat fpe; false) > log.first || {RESULT}"],
        [f"(cat fatal >&2; false) || {RESULT}"],
        ["./careful"],
        ["grep -q nothing good", "false", "yes | head -1", RESULT],
        ["sh -c 'kill -SEGV $$' || true", RESULT],
        ["if sh -c 'exit 136'; then true; fi", RESULT],
        ["sh -c 'exit 136'", "[ $? = 136 ] &&", RESULT],
        ["sleep 9 &", "kill $!", "wait $!", "echo | cat", RESULT],
        ["true", "(cd . && sh -c 'exit 136') || true", RESULT],
        ["echo 'try() { sh -c \"exit 136\" || true; }' > lib", "true", ". ./lib", "try", RESULT],
        ["try() {", "sh -c 'exit 136' || true", "}", "try", RESULT],
        ["set -euxo pipefail", "trap 'echo bye' EXIT", "IFS=,", "cat > result << END", "f", "7", "END"],
        ["false | true", '[ "${PIPESTATUS[*]}" = "1 0" ] || exit 1', "mkdir a && cd $_ && cd .. # it's", RESULT],
    ],
)
def test_a_script_that_works_is_not_failed(tmp_path, lines):
    outcome = solve(tmp_path, *lines)
    assert (outcome.status, outcome.message, outcome.values) == ("ok", "", {"f": 7})


def test_a_crash_in_a_log_that_came_with_the_template_is_not_this_runs_but_is_warned_of(tmp_path):
    outcome = Bench(tmp_path, RESULT, {"log.blockMesh": LOGS["fatal"]}).solve(0.5)
    assert outcome.values == {"f": 7}
    assert outcome.message == "the template holds log.blockMesh, and runApplication skips a program that has a log"


def test_a_full_quota_under_mpirun_stops_the_job_and_is_no_result(tmp_path):
    bench = Bench(tmp_path, "cat quota > log.flow; exit 1", LOGS)
    assert bench.solve(0.5) is None
    assert "could not write: write: Disk quota exceeded" in bench.obstacle


def test_completed_says_what_a_run_must_show(tmp_path):
    completed = {"file": "log.flow", "regex": "^Converged"}
    outcome = solve(tmp_path / "a", RESULT, "echo Not Converged > log.flow", completed=completed)
    assert outcome.message == "it did not complete: nothing in log.flow matches ^Converged"
    converged = [RESULT, "echo Converged > log.flow"]
    assert solve(tmp_path / "b", *converged, write("fatal", "log.plot"), completed=completed).status == "ok"
    assert solve(tmp_path / "c", write("mesher", "log.mesh"), *converged, completed=completed).status == "failed"


def test_a_result_that_came_with_the_template_is_never_read(tmp_path):
    outputs = {"f": {"file": "post/*/f.dat", "column": "f"}}
    files = {"post/500/f.dat": "Time f\n500 1.5\n"}
    outcome = Bench(tmp_path / "a", "true", files, outputs=outputs).solve(0.5)
    assert outcome.message == "f: post/500/f.dat came from the template, and this run did not write it"
    for name, folder in {"beside": 0, "over": 500}.items():
        command = rf"mkdir -p post/{folder}; printf 'Time f\n100 2.5\n' > post/{folder}/f.dat"
        assert Bench(tmp_path / name, command, files, outputs=outputs).solve(0.5).values == {"f": 2.5}


def test_a_rendered_file_is_this_runs_own(tmp_path):
    assert Bench(tmp_path, "true", {"result.j2": "f\n{{ x }}\n"}).solve(0.25).values == {"f": 0.25}


def test_linked_files_are_shared_and_must_not_be_written(tmp_path):
    files, link = {"constant/mesh/points": "f\n3\n", "constant/own": "1"}, ["constant/mesh"]
    bench = Bench(tmp_path / "a", "cp constant/mesh/points result", files, link=link)
    assert bench.solve(0.5).values == {"f": 3}
    assert (bench.case(0.5).root / "constant/mesh").samefile(tmp_path / "a/case/constant/mesh")
    assert not (bench.case(0.5).root / "constant/own").samefile(tmp_path / "a/case/constant/own")
    bench = Bench(tmp_path / "b", f"echo 4 >> constant/mesh/points; {RESULT}", files, link=link)
    assert bench.solve(0.5) is None
    assert "constant/mesh/points changed while the solver ran" in bench.obstacle


def test_a_command_still_runs_where_there_is_no_bash(tmp_path):
    script = watched("echo one; echo two", CaseFolder(tmp_path))
    assert run(["sh", "-c", script]) == "one\ntwo\n"
