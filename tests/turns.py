"""The workflow's rules for overlapping rounds, called in this process and with jobs that end in a chosen order."""

import json
import multiprocessing
from contextlib import chdir
from dataclasses import replace

from release import script

from mfstudy.store.layout import Folder
from mfstudy.store.tables import count_rows
from mfstudy.workflow.configuration import interpret


class Turns:
    """One call of the workflow. `jobs` are those that it has started, and that have not ended."""

    def __init__(self, study, **config):
        with chdir(study.parent):
            invocation = interpret(config, [study], config)
        invocation = replace(invocation, folder=Folder(study.parent / invocation.folder.root))
        self.study, self.folder, self.snapshot = invocation.study, invocation.folder, str(invocation.standing()[2])
        self.dispatches, self.jobs = invocation.dispatches, []
        script("begin")(invocation.as_text(), self.snapshot)
        self._turn("start")

    def end(self, position=0):
        event = self.jobs.pop(position)
        words = [str(self.folder.root), *event.split("."), "1", self.snapshot]
        (job := multiprocessing.get_context("fork").Process(target=script("solve"), args=words)).start()
        job.join()
        self._turn(event)

    def finish(self, pick=lambda count: 0):
        while self.jobs:
            self.end(pick(min(len(self.jobs), self.study.workers or len(self.jobs))))
        if not count_rows(self.folder.round(self.folder.last_round()).proposals):
            script("conclude")(self.snapshot)
            self.folder.concluded.touch()
        return self

    def _turn(self, event):
        ticket = self.folder.ticket("test", event)
        script("dispatch")(self.snapshot, event, str(ticket))
        self.jobs += json.loads(ticket.read_text())["jobs"]
