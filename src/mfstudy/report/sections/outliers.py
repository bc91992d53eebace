"""The runs that ended well but that the models leave out as outliers."""

from collections.abc import Iterator

from mfstudy.answer.results import Results
from mfstudy.drawing import words
from mfstudy.drawing.parts import PageSection, Table

MOST_ROWS = 30


def sections(results: Results) -> Iterator[PageSection]:
    if not (found := results.summary.get("outliers")):
        return
    runs = results.observations.drop_duplicates("case").set_index("case", drop=False)
    rows = [
        [
            *(own["fidelity"], own["quantity"], words.number(own["value"]), words.number(own["expected"])),
            words.case_folder(runs.loc[own["case"]]),
        ]
        for own in found[:MOST_ROWS]
    ]
    text = (
        "These runs ended normally, but the other runs contradict their values. "
        "The models, the answer and the figures on this page leave them out."
    )
    note = f"summary.json has the other {len(found) - MOST_ROWS}." * (len(found) > MOST_ROWS)
    yield PageSection("Outliers", text, [Table(["solver", "quantity", "as run", "expected", "case"], rows)], note=note)
