import pytest
from studies import write_study

from mfstudy import load_study
from mfstudy.pipeline import STUDIES
from mfstudy.workflow.configuration import interpret

TWO = {"cheap": {"cost": 1, "python": "models.py:cheap"}, "dear": {"cost": 9, "python": "models.py:dear"}}


def test_a_variant_changes_some_keys_and_has_its_own_results(tmp_path):
    files = {
        "alone.yaml": "{extends: study.yaml, fidelities: {cheap: null}, method: {batch: 3}}",
        "longer.yaml": "{extends: alone.yaml, budget: 50}",
    }
    write_study(tmp_path / "wing", files, fidelities=TWO, method={"name": "bayesian", "fidelity": "top"})
    study = load_study(tmp_path / "wing/longer.yaml")
    assert (study.name, study.levels, study.budget) == ("wing-longer", ["dear"], 50)
    assert (study.method.batch, study.method.fidelity) == (3, "top")
    changed = interpret({}, [tmp_path / "wing/longer.yaml"], {"method": {"batch": "null"}}).study
    assert (changed.name, changed.method.batch, changed.method.fidelity) == ("wing-longer", None, "top")


@pytest.mark.parametrize(
    ("base", "complaint"),
    [("b.yaml", "leads back"), ("a.yaml", "leads back"), ("c.yaml", "same folder"), ("../a.yaml", "same folder")],
)
def test_a_base_that_cannot_be_read_is_refused(tmp_path, base, complaint):
    write_study(tmp_path, {"a.yaml": f"extends: {base}", "b.yaml": "extends: a.yaml"})
    with pytest.raises(ValueError, match=f"extends: .*{complaint}"):
        load_study(tmp_path / "a.yaml")


def test_every_shipped_file_is_a_valid_study_with_a_name_of_its_own():
    names = [load_study(path).name for path in STUDIES.glob("*/*.yaml")]
    assert len(set(names)) == len(names) > 5
