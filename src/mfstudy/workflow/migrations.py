"""Reading what earlier releases wrote in another form. Both 7bffdba and 38f3ff6 call themselves 0.1.0."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from mfstudy.cases.extract import Extractor, Stored
from mfstudy.cases.reader import reading
from mfstudy.runs.state import Row, Status
from mfstudy.store import manifest
from mfstudy.store.files import read_json_if_whole
from mfstudy.store.layout import Folder, Round
from mfstudy.study.code import usersource
from mfstudy.study.schema import Study
from mfstudy.text import digest

if TYPE_CHECKING:
    from mfstudy.runs.ledger import Ledger


def is_of_first_release(recorded: Mapping[str, Any]) -> bool:
    """Whether 7bffdba wrote this study.json. It kept the hashes of the study's tables only in the snapshot's name."""
    return "files" not in recorded


def reads_as_recorded(study: Study, recorded: Mapping[str, Any]) -> bool:
    """Whether a study takes the same numbers from finished cases as the one in study.json did."""
    hash_of_code = usersource.fingerprint if is_of_first_release(recorded) else None  # it covered less of the code
    return recorded["reading"] == reading(study, hash_of_code)


def must_prepare_again(round: Round) -> bool:
    """Whether a round's cases.json is from the first release, which lacks settings that solve jobs now need."""
    launches = (read_json_if_whole(round.cases) or {"solvers": {}})["solvers"].values()
    return any("recipe" not in launch for launch in launches)


def as_readings(study: Study, folder: Folder, known: Mapping[str, Row]) -> dict[str, Stored]:
    """The first release kept no readings, so a round's observations stand in. study.json says how they were read."""
    recorded = manifest.read(folder)
    before = study.model_validate(recorded["study"] | {"source": study.source})
    try:
        has_same_code = reads_as_recorded(before, recorded)
    except OSError:
        has_same_code = False
    extractors, readings = {name: Extractor(before, name) for name in before.fidelities}, {}
    for case, run in known.items():
        if run["status"] == Status.OK:
            names = run.keys() - {*before.run_columns, *before.variables, *before.derived}
            values = {name: run[name] for name in sorted(names) if run[name] is not None and run[name] == run[name]}
            readings[case] = extractors[run["fidelity"]].as_stored(values, has_same_code)
    return readings


def fingerprints(recorded: Mapping[str, Any], before: Study, ledger: "Ledger") -> dict[str, str]:
    """Map the hashes that 0.1.0 stored with a validation and a mesh study to the ledger's fingerprint.

    `recorded` is study.json, and `before` its study. If that has been edited since, the old hashes no longer count.
    """
    study, runs = ledger.study, ledger.training
    if recorded["versions"]["mfstudy"] != "0.1.0" or ledger.fingerprint(runs, before) != ledger.fingerprint(runs):
        return recorded.get("fingerprints", {})
    settings = study.excerpt("variables", "derived", "objectives", "constraints", "model", "validate")
    values = runs.reindex(columns=study.modelled).to_numpy(float)
    of_validation = digest([settings, [f"{value:.9g}" for value in values.flat]])
    of_mesh_study = digest([of_validation, study.excerpt("mesh_study", "baseline", "conditions")])
    return dict.fromkeys([of_validation, of_mesh_study], ledger.fingerprint(runs))


def current_state(folder: Folder, state: dict[str, Any]) -> dict[str, Any]:
    """A proposal's state, with each hash of 0.1.0 replaced as `fingerprints` in study.json says."""
    for saved in (state[kind] for kind in ("validation", "mesh") if kind in state):
        saved["question"] = manifest.read(folder).get("fingerprints", {}).get(saved["question"], saved["question"])
    return state
