"""One owner at a time, on a file system whose `flock` succeeds for everybody."""

import json
import os
import shutil
import signal
import sys
import time
from contextlib import ExitStack

import pytest
from studies import in_background, wait_until

from mfstudy.store import files, lease
from mfstudy.store.layout import CaseFolder

OWNER = """
import fcntl, os, sys, time
from pathlib import Path
from mfstudy.cases.solving import execute
from mfstudy.store import lease
from mfstudy.store.layout import CaseFolder

folder, node, turns = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])
fcntl.flock, lease._machine = lambda *_: None, lambda: node
lease.HEARTBEAT, lease.EXPIRY = 0.2, float(os.environ.get("EXPIRY", 600))
for turn in range(turns):
    with execute.claim(CaseFolder(folder)):
        print("owns", flush=True)
        (folder / "inside").mkdir() if turns > 1 else None
        time.sleep(0.002)
        while (folder / "hold").exists():
            time.sleep(0.02)
        (folder / "inside").rmdir() if turns > 1 else None
"""


@pytest.fixture
def job(tmp_path, monkeypatch):
    """Starts a process on an imaginary node, and gives it with a function that reads what it has said."""
    monkeypatch.setenv("SLURM_JOB_ID", "")
    with ExitStack() as stack:

        def start(node, turns=1):
            log = tmp_path / f"log.{len(list(tmp_path.glob('log.*')))}"
            command = [sys.executable, "-c", OWNER, tmp_path, node, str(turns)]
            return stack.enter_context(in_background(command, log)), log.read_text

        yield start


def owner_and_waiter(job, tmp_path, other_node):
    (tmp_path / "hold").touch()
    first, first_said = job("a")
    wait_until(lambda: "owns" in first_said(), 30)
    _, said = job(other_node)
    wait_until(lambda: "Waiting for an earlier job" in said(), 30)
    return first, said


def test_contenders_on_several_nodes_take_turns(job):
    for process, said in [job(node, turns=40) for node in "aabc"]:
        assert process.wait(60) == 0, said()
        assert said().count("owns") == 40


def test_a_dead_owner_on_the_same_node_blocks_nobody(job, tmp_path):
    first, said = owner_and_waiter(job, tmp_path, "a")
    first.kill()
    wait_until(lambda: "owns" in said(), 10)


@pytest.mark.slow
def test_an_owner_on_another_node_lasts_as_long_as_its_heartbeat_and_cannot_come_back(job, tmp_path, monkeypatch):
    monkeypatch.setenv("EXPIRY", "1.5")
    first, said = owner_and_waiter(job, tmp_path, "b")
    time.sleep(3)
    assert "owns" not in said()
    first.send_signal(signal.SIGSTOP)
    wait_until(lambda: "owns" in said(), 10)
    first.send_signal(signal.SIGCONT)
    assert first.wait(10) == -signal.SIGTERM


def test_slurm_is_asked_about_a_silent_owner(job, tmp_path, monkeypatch):
    state, squeue = tmp_path / "state", tmp_path / "squeue"
    squeue.write_text(f'#!/bin/sh\necho "7|$(cat {state})|N/A|100|None|"\n')
    squeue.chmod(0o755)
    state.write_text("SUSPENDED")
    for name, value in {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_ID": "7", "EXPIRY": "1"}.items():
        monkeypatch.setenv(name, value)
    first, said = owner_and_waiter(job, tmp_path, "b")
    first.send_signal(signal.SIGSTOP)
    time.sleep(2.5)
    assert "owns" not in said()
    state.write_text("NODE_FAIL")
    wait_until(lambda: "owns" in said(), 10)


def test_a_folder_is_locked_from_another_node_until_the_heartbeat_is_old(job, tmp_path):
    (tmp_path / "hold").touch()
    first, said = job("elsewhere")
    wait_until(lambda: "owns" in said(), 30)
    first.kill()
    first.wait()
    lock = CaseFolder(tmp_path).lock
    assert files.is_locked(lock)
    (record,) = lock.parent.glob("*/1")
    record.write_text(json.dumps(json.loads(record.read_text()) | {"heartbeat": time.time() - lease.EXPIRY - 1}))
    assert not files.is_locked(lock)


def test_a_lock_ends_when_it_is_closed_and_is_not_copied(tmp_path, monkeypatch):
    monkeypatch.setattr(files.fcntl, "flock", lambda *_: None)
    with files.lock(tmp_path / "results/.lock", pytest.fail):
        assert files.is_locked(tmp_path / "results/.lock")
        assert not files.is_locked(shutil.copytree(tmp_path / "results", tmp_path / "copy") / ".lock")
    assert not files.is_locked(tmp_path / "results/.lock")
