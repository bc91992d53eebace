"""The workflow's rules, called in this process in the order that Snakemake would, without its start-up time."""

import json
import math
import multiprocessing
import runpy
import sys
from collections import Counter
from contextlib import chdir
from dataclasses import replace
from functools import cache

from threadpoolctl import threadpool_limits

from mfstudy.pipeline import ROOT
from mfstudy.store.layout import Folder
from mfstudy.store.tables import count_rows, read_rows
from mfstudy.workflow.configuration import interpret


class Killed(BaseException):
    """The call has ended as it would by SIGKILL."""


@cache
def script(name):
    return runpy.run_path(str(ROOT / "scripts" / f"{name}.py"))["main"]


def solve_job(*words):
    sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__  # or pytest would capture what a solver prints
    script("solve")(*words)


class Call:
    """One call of `snakemake --config ...`. With overlapping rounds, `jobs` have been started and have not ended."""

    def __init__(self, study, **config):
        with chdir(study.parent):
            invocation = interpret(config, [study], config)
        self.invocation = invocation = replace(invocation, folder=Folder(study.parent / invocation.folder.root))
        self.study, self.folder, self.dispatches = invocation.study, invocation.folder, invocation.dispatches
        self.planned, self.collected, snapshot = invocation.for_rules()
        self.is_changed, self.snapshot, self.jobs = not snapshot.exists(), str(snapshot), []

    def rules(self, pick=lambda count: 0):
        """Run one job at a time, and yield its rule's name. Of `count` solve jobs, `pick` says which ends next."""
        if self.is_changed:
            script("begin")(self.invocation.as_text(), self.snapshot)
            yield "begin"
        yield from self._overlapping(pick) if self.dispatches else self._in_rounds(pick)
        if count_rows(self.folder.round(self.folder.last_round()).proposals):
            script("wait")(str(self.folder.root))
        elif self.is_changed or not self.folder.concluded.exists():
            self.folder.concluded.unlink(missing_ok=True)
            script("conclude")(self.snapshot)
            self.folder.concluded.touch()
            yield "conclude"

    def finish(self, pick=lambda count: 0):
        list(self.rules(pick))
        return self

    def report(self):
        script("report")(self.snapshot)
        return self.folder.report.read_text()

    def _in_rounds(self, pick):
        for index in range(self.collected, 10_000):
            round = self.folder.round(index)
            if not round.proposals.exists():
                if index:
                    script("fit")(self.snapshot, self.folder.round(index - 1).root.name)
                    yield "fit"
                script("propose")(self.snapshot, round.root.name)
                yield "propose"
            if not (counts := Counter(row["fidelity"] for row in read_rows(round.proposals))):
                return
            if self.is_changed or not round.cases.exists():
                round.cases.unlink(missing_ok=True)  # Snakemake deletes a job's outputs before it starts
                script("prepare")(self.snapshot, round.root.name)
                yield "prepare"
            jobs = [
                (round.root.name, name, str(job))
                for name, count in counts.items()
                for job in range(math.ceil(count / self.study.fidelities[name].cases_per_job))
            ]
            while jobs:
                self._solve(*jobs.pop(pick(len(jobs))))
                yield "solve"
            script("collect")(self.snapshot, round.root.name)
            yield "collect"

    def _overlapping(self, pick):
        self._dispatch("start")
        yield "dispatch"
        while self.jobs:
            event = self.jobs.pop(pick(min(len(self.jobs), self.study.workers or len(self.jobs))))
            self._solve(*event.split("."))
            yield "solve"
            self._dispatch(event)
            yield "dispatch"

    def _solve(self, round, fidelity, job):
        words = [str(self.folder.root), round, fidelity, job, "1", self.snapshot]
        (process := multiprocessing.get_context("fork").Process(target=solve_job, args=words)).start()
        process.join()
        if process.exitcode < 0:
            raise Killed
        assert process.exitcode == 0

    def _dispatch(self, event):
        ticket = self.folder.ticket("test", event)
        script("dispatch")(self.snapshot, event, str(ticket))
        self.jobs += json.loads(ticket.read_text())["jobs"]


class Turns(Call):
    """A call that has begun with the rules for overlapping rounds, and whose jobs end when the test says."""

    def __init__(self, study, **config):
        super().__init__(study, **config)
        script("begin")(self.invocation.as_text(), self.snapshot)
        self._dispatch("start")

    def end(self, position=0):
        self._solve(*(event := self.jobs.pop(position)).split("."))
        self._dispatch(event)

    def finish(self, pick=lambda count: 0):
        while self.jobs:
            self.end(pick(min(len(self.jobs), self.study.workers or len(self.jobs))))
        if not count_rows(self.folder.round(self.folder.last_round()).proposals):
            script("conclude")(self.snapshot)
            self.folder.concluded.touch()
        return self


def carry_on(study, rounds=math.inf, report=False, **config):
    """Do as `snakemake --config ...` does when the settings have changed: to the end, or for so many rounds."""
    with threadpool_limits(1):
        call = Call(study, **config)
        call.is_changed = True
        for rule in call.rules():
            rounds -= rule == "collect"
            if not rounds:
                return call
        if report:
            call.report()
        return call
