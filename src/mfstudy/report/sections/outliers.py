"""The runs that ended well but that the models leave out as outliers."""

from collections.abc import Iterator

from mfstudy.answer.results import Results
from mfstudy.drawing import words
from mfstudy.drawing.parts import PageSection, Table
from mfstudy.runs.state import Status

MOST_ROWS = 30


def sections(results: Results) -> Iterator[PageSection]:
    if not (found := results.summary.get("outliers")):
        return
    rows, shown = [], found[:MOST_ROWS]
    for outlier, role in zip(shown, results.ledger.runs_of(outlier["case"] for outlier in shown).role, strict=True):
        (folder,) = words.case_folders(results.study, outlier | {"role": role, "status": Status.OUTLIER})
        values = map(words.number, (outlier["value"], outlier["expected"]))
        rows.append([outlier["fidelity"], outlier["quantity"], *values, folder])
    text = (
        "These runs ended normally, but the other runs contradict their values. "
        "The models, the answer and the figures on this page leave them out."
    )
    note = f"summary.json has the other {len(found) - MOST_ROWS}." * (len(found) > MOST_ROWS)
    yield PageSection("Outliers", text, [Table(["solver", "quantity", "as run", "expected", "case"], rows)], note=note)
