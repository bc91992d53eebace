"""A run that was cut short is finished or made afresh, and its partial results are never read."""

import shutil

import pytest
from bench import INTERRUPT, Bench

ALLRUN = """
#!/bin/sh
step() { [ -f "log.$1" ] || { echo "$1" >> "$STEPS"; sleep 0.02; sh "./$1" > "log.$1" 2>&1; }; }
step mesh
step flowFoam
step postProcess
"""
FORCES = {"f": {"file": "post/*/force.dat", "column": "f"}}
LATEST = "startFrom latestTime;"


def flow(restarts=False, interrupt=INTERRUPT):
    """Like OpenFOAM, it writes beside a file that exists. Its force at time t is t, and it ends at 4."""
    return f"""
    start=0
    {"[ -d 2 ] && start=2" if restarts else ""}
    mkdir -p post/$start
    file=post/$start/force.dat
    [ -e $file ] && file=post/$start/force_$start.dat
    echo "# Time f" > $file
    for t in $(seq $((start + 1)) 4); do
        echo "$t $t" >> $file; echo $t >> "$STEPS"; mkdir -p $t
        [ $t = 2 ] && {{ {interrupt}; }}
    done
    echo End
    """


def resumed(folder, files, outputs=FORCES):
    files = {"Allrun": ALLRUN, "mesh": "echo End", "postProcess": "echo End"} | files
    bench = Bench(folder, "./Allrun", files, outputs=outputs)
    assert bench.solve(0.5) is None
    return bench.solve(0.5).values, " ".join(bench.steps)


@pytest.mark.parametrize("settings", [{}, {"system/controlDict": LATEST}], ids=["any solver", "OpenFOAM"])
def test_restart_files_are_used_and_finished_steps_are_kept(tmp_path, settings):
    outputs = {"f": FORCES["f"] | {"reduce": "mean"}}
    values, steps = resumed(tmp_path, {"flowFoam": flow(restarts=True)} | settings, outputs)
    assert (values, steps) == ({"f": 2.5}, "mesh flowFoam 1 2 flowFoam 3 4 postProcess")


def test_a_result_that_the_second_try_leaves_untouched_is_not_read(tmp_path):
    values, steps = resumed(tmp_path, {"flowFoam": flow()})
    assert values == {"f": 4}
    assert steps.endswith("postProcess mesh flowFoam 1 2 3 4 postProcess")


def test_an_openfoam_case_with_nothing_to_restart_from_begins_afresh_with_its_own_inputs(tmp_path):
    files = {
        "system/controlDict": "startFrom startTime; // or latestTime",
        "scale": "1",
        "mesh": "echo $((2 * $(cat scale))) > scale; echo End",
        "flowFoam": flow(),
    }
    values, steps = resumed(tmp_path, files, FORCES | {"scale": {"file": "scale", "regex": r"(\d+)"}})
    assert (values, steps) == ({"f": 4, "scale": 2}, "mesh flowFoam 1 2 mesh flowFoam 1 2 3 4 postProcess")


@pytest.mark.parametrize("file", ["post/0/force.dat", "post/*/force.dat"])
def test_a_solver_that_had_ended_does_not_run_again(tmp_path, file):
    files = {"flowFoam": flow(interrupt="true"), "postProcess": f"{INTERRUPT}; echo End", "system/controlDict": ""}
    values, steps = resumed(tmp_path, files, {"f": {"file": file, "column": "f"}})
    assert (values, steps) == ({"f": 4}, "mesh flowFoam 1 2 3 4 postProcess postProcess")


def test_a_restart_file_that_was_cut_short_costs_a_fresh_try_and_not_the_run(tmp_path):
    solver = f"[ -e restart ] && exit 1; touch restart; {INTERRUPT}; printf 'f\\n4\\n' > result"
    bench = Bench(tmp_path, solver)
    assert bench.solve(0.5) is None
    assert bench.solve(0.5).values == {"f": 4}


def test_a_case_that_format_1_left_half_run_is_finished(tmp_path):
    files = {"Allrun": ALLRUN, "mesh": "echo End", "postProcess": "echo End", "flowFoam": flow()}
    bench = Bench(tmp_path, "./Allrun", files, outputs=FORCES)
    assert bench.solve(0.5) is None
    shutil.rmtree(bench.case(0.5).pristine)
    bench.case(0.5).started.write_text('{"kills": 0}')
    assert bench.solve(0.5).values == {"f": 4}
