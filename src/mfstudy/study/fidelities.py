"""The `fidelities` section: how to run each solver."""

from typing import Any, Self

from pydantic import field_validator, model_validator

from mfstudy.study.checks import Completed
from mfstudy.study.conditions import Values
from mfstudy.study.fields import Count, Duration, Name, Positive, Reference, Section, Text, exactly_one, only_with
from mfstudy.study.outputs import CasePath, Output
from mfstudy.study.resources import Resources


class Fidelity(Section):
    """One solver. With no `command`, `python`, `driver` or `manual`, its runs come from `data` alone."""

    cost: Positive | None = None
    """The cost of one run, in any unit. The fidelity that costs most is the highest, and is taken as the truth."""
    python: Reference | None = None
    """A function from a dict of variables to a dict of outputs, as in models.py:estimate."""
    command: Text | None = None
    """The shell command to run in the case folder. It is a Jinja template too."""
    driver: Text | None = None
    """A Dakota analysis driver. It is called with params.in and results.out."""
    manual: bool = False
    """Whether the runs are made by hand, as in a wind tunnel. They are asked for in requests.csv."""
    parameters: Values = {}
    """Values that the templates or the function get beside the variables, such as a number of cells."""
    responses: list[Name] | None = None
    """The driver's responses, in the order in which it writes them."""
    template: Text | None = None
    """A folder that is copied to each case. Files named *.j2 are rendered and lose that suffix."""
    link: list[CasePath] | None = None
    """Files or folders of the template that cases share through links, such as a mesh. No solver may write to them."""
    helpers: Text | None = None
    """A Python file whose public functions templates may call. If one raises ValueError, the design is not run."""
    outputs: dict[Name, Output] = {}
    """Where each result is in a finished case. A manual fidelity has a list of their names."""
    completed: Completed | None = None
    """What a case must show for its run to count, as in {file: log.simpleFoam, regex: '^End'}."""
    timeout: Duration | None = None
    """Seconds, or a time such as 2:00:00, after which a run is ended."""
    cases_per_job: Count = 1
    """How many cases one job runs, one after another."""
    resources: Resources = Resources()
    modules: list[Text] | None = None
    """Environment modules to load before the command, as in [openfoam/2312]."""
    container: Text | None = None
    """An Apptainer image in which the command runs: a file, or an address such as docker://name:tag."""
    discard: list[CasePath] = []
    """Globs of bulky files to remove from a case once its outputs have been read."""

    @property
    def runnable(self) -> bool:
        return bool(self.python or self.command or self.driver or self.manual)

    @property
    def lists_outputs(self) -> bool:
        """Whether the study file names the outputs. Those of a function or a table are known only once it is read."""
        return bool(self.command or self.driver or self.manual)

    @model_validator(mode="before")
    @classmethod
    def _names_as_responses(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("manual") and isinstance(data.get("outputs"), list):
            return data | {"outputs": {}, "responses": data["outputs"]}
        return data

    @field_validator("outputs", mode="before", json_schema_input_type=dict[Name, Output] | list[Name])
    @classmethod
    def _outputs_in_files(cls, outputs: Any) -> Any:
        if isinstance(outputs, list):
            raise ValueError("is a list, which only a fidelity with manual: true takes. Say where each output is.")
        return outputs

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.manual:
            if self.outputs or not self.responses:
                raise ValueError("is manual. List the names of what is measured, as in outputs: [dp].")
            given = self.model_dump(exclude_defaults=True).keys()
            for key in sorted(given - {"manual", "cost", "responses", "parameters"}):
                raise ValueError(f"is manual, so no solver runs that could use {key}. Remove one of the two.")
            return self
        if self.runnable or self.template or self.outputs:
            exactly_one(self, "command", "python", "driver")
        if self.python and (self.template or self.helpers or self.outputs):
            raise ValueError("is a Python function, which takes no template, helpers or outputs. Remove them.")
        for key in ("completed", "modules", "container"):
            if getattr(self, key) and not (self.command or self.driver):
                raise ValueError(f"has {key}, which only a command or a driver can use. Give it one, or remove {key}.")
        only_with(self, "template", "link")
        if self.command and not self.outputs:
            raise ValueError("has a command but no outputs. Say where its results are.")
        only_with(self, "driver", "responses")
        if self.driver and not self.responses:
            raise ValueError("has a driver but no responses. List the names of what it writes, in order.")
        return self
