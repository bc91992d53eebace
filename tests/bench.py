"""One case at a time through the real solve job and reader, without Snakemake."""

import multiprocessing
import os
from contextlib import suppress

from studies import write_study

from mfstudy import load_study
from mfstudy.cases.prepare import launch
from mfstudy.cases.reader import Reader
from mfstudy.cases.render import Renderer
from mfstudy.cases.solving.execute import run_cases
from mfstudy.errors import StudyError
from mfstudy.store.layout import Folder

INTERRUPT = '[ -e "$ONCE" ] || { touch "$ONCE"; kill -TERM $JOB; sleep 60; }'
"""Shell code that stops the job as a scheduler does, the first time that it is reached."""


class Bench:
    """A study of x with one fidelity, whose output f is the last row of `result` unless `outputs` says otherwise."""

    def __init__(self, folder, command, files=None, keys=None, **fidelity):
        files = {f"case/{name}": text for name, text in (files or {}).items()}
        solver = {"command": command, "outputs": {"f": {"file": "result", "column": "f"}}}
        solver |= {"template": "case"} if files else {}
        keys = {"variables": {"x": {"bounds": [0, 1]}}, "fidelities": {"rans": solver | fidelity}} | (keys or {})
        self.folder, self.obstacle = folder, ""
        self.study = load_study(write_study(folder, files, **keys))

    def case(self, x):
        renderer = Renderer(self.study, "rans")
        case = renderer.case({"x": x, "role": "search"})
        place = Folder(self.folder / "results").case("rans", case.name)
        if not place.root.exists():
            renderer.write(case, place)
        return place

    def solve(self, *xs):
        """What each design gives in one job: an outcome, or None if it has not finished."""
        cases, said = [self.case(x) for x in xs], self.folder / "obstacle"
        said.write_text("")

        def job():
            os.environ.update(JOB=str(os.getpid()), ONCE=str(self.folder / "once"), STEPS=str(self.folder / "steps"))
            try:
                with suppress(KeyboardInterrupt):
                    run_cases(cases, launch(self.study, "rans"), 0)
            except StudyError as error:
                said.write_text(str(error))

        (process := multiprocessing.get_context("fork").Process(target=job)).start()
        process.join()
        assert process.exitcode == 0
        self.obstacle = said.read_text()
        outcomes = [Reader(self.study).read("rans", case, {"x": x}) for case, x in zip(cases, xs, strict=True)]
        return outcomes if len(xs) > 1 else outcomes[0]

    @property
    def steps(self):
        """What the scripts have appended to $STEPS."""
        return (self.folder / "steps").read_text().split()
