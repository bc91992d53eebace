import html
import json
import re

import numpy as np
import pandas as pd
import pytest
from pages import FIXTURE, Page, browse, front_study, save
from studies import BIN, run, write_study

import mfstudy
from mfstudy.commands.report import write
from mfstudy.methods import NAMES
from mfstudy.report import page
from mfstudy.results import Results
from mfstudy.runs import observations
from mfstudy.runs.ledger import Ledger
from mfstudy.store.layout import Folder

KEYS = {"reliability": {"failure": "f > 0.3"}, "calibration": {"measurements": "measured.csv"}}
MESSAGE = "</script><img src=x><b>a</b> &lt; %{x}"
PROBE = """<script>
const last = plots.findLast((plot) => plot.data.at(-1).hovertext), trace = last.data.length - 1;
Plotly.Fx.hover(last, [{ curveNumber: trace, pointNumber: 0 }]);
last.emit("plotly_click", { points: [{ hovertext: last.data[trace].hovertext[0] }] });
document.body.dataset.probe = JSON.stringify({
  drawn: plots.filter((plot) => plot.querySelector(".trace")).length,
  hover: last.querySelector(".hovertext").textContent,
  kept: document.querySelector(".kept:not([hidden])").textContent,
  overflow: document.documentElement.scrollWidth - innerWidth,
  requests: performance.getEntriesByType("resource").length,
});
</script>"""


def probe(path, width):
    """The page's content security policy turns any attempt at a request into an error on the console."""
    figures = sum(map(len, Page(source := path.read_text()).figures.values()))
    path.write_text(source.removesuffix("</body>\n</html>") + PROBE)
    document, console = browse(path, f"--window-size={width},900")
    assert console == []
    probed = json.loads(html.unescape(re.search('<body data-probe="(.*?)"', document)[1]))
    assert probed["drawn"] == figures >= 3
    assert probed["requests"] == 0 >= probed["overflow"]
    return probed


@pytest.mark.needs("chromium")
def test_the_page_draws_every_figure_offline_in_a_narrow_window_and_keeps_solver_output_as_text(tmp_path):
    results = mfstudy.open_results(FIXTURE)
    results.ledger.runs.loc[results.ledger.runs.status != "ok", "message"] = MESSAGE
    (tmp_path / "page.html").write_text(page.render(results, Folder(FIXTURE)))
    probed = probe(tmp_path / "page.html", 390)
    assert MESSAGE in probed["hover"]
    assert MESSAGE in probed["kept"]


@pytest.mark.slow
@pytest.mark.needs("chromium")
def test_the_command_writes_a_front_and_a_comparison_whose_designs_show_their_cases(tmp_path):
    for name in ("a", "b"):
        save(front_study(), tmp_path / name)
    assert "a-vs-b.html" in run([BIN / "mfstudy", "report", "a", "b"], cwd=tmp_path)
    run([BIN / "mfstudy", "report", "a", "-o", "pages/one.html"], cwd=tmp_path)
    for path in ("a-vs-b.html", "pages/one.html"):
        assert re.search(r"cases/dear/[0-9a-f]{16}x=", probe(tmp_path / path, 1200)["hover"])


@pytest.mark.slow
@pytest.mark.needs("chromium")
@pytest.mark.parametrize("name", NAMES)
def test_the_page_of_every_method_draws_and_says_how_sure_it_is(tmp_path, name):
    keys = {"method": {"name": name, **KEYS.get(name, {})}, "budget": 24}
    if name in ("reliability", "calibration"):
        keys["variables"] = {variable: {"distribution": "normal", "mean": 0.5, "sd": 0.2} for variable in "xy"}
    study = write_study(tmp_path, {"measured.csv": "f,f_sd\n0.1,0.02\n"}, **keys)
    source = page.render(mfstudy.run_in_memory(mfstudy.load_study(study)), Folder(tmp_path))
    (tmp_path / "page.html").write_text(source)
    document, console = browse(tmp_path / "page.html")
    assert console == []
    assert document.count('class="plot js-plotly-plot"') == sum(map(len, Page(source).figures.values())) >= 1
    assert re.search("How sure we are .+ What it cost", Page(source).opening)


@pytest.mark.slow
def test_ten_thousand_runs_of_twenty_variables_make_a_small_page(tmp_path):
    variables = {f"variable_{i}": {"bounds": [0, 1]} for i in range(20)}
    keys = {"variables": variables, "objectives": dict.fromkeys("fgh", "minimise"), "budget": 10_000}
    study = mfstudy.load_study(write_study(tmp_path, method={"name": "subset"}, **keys))
    x = np.random.default_rng(0).random((10_000, 20))
    failed = x[:, 7] > 0.9
    runs = pd.DataFrame(x, columns=list(variables)).assign(fidelity="dear", role="search", seconds=1.0)
    runs = runs.assign(case=[f"{i:016x}" for i in runs.index], round=runs.index // 100, message="diverged")
    runs["status"] = np.where(failed, "failed", "ok")
    for i, name in enumerate("fgh"):
        runs[name] = np.where(failed, np.nan, ((x - i / 2) ** 2) @ (1 / np.arange(1, 21)))
    folder = save(Results(Ledger(study, observations.tabulate(study, runs)), runs[:0], {}, {}), tmp_path / "big", False)
    path = write([folder])
    assert path.stat().st_size < 10e6
    shown = Page(path.read_text())
    assert "with variable_7 above 0.900, 100% gave none" in shown.sections["Failures"]
    assert sum(map(len, shown.figures.values())) < 25
