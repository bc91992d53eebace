"""Results folders for the report's tests, and ways to read a page."""

import copy
import html
import json
import os
import re
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from studies import in_memory

from mfstudy.report import page
from mfstudy.runs.stored import write_ledger
from mfstudy.store import manifest
from mfstudy.store.files import write_json
from mfstudy.store.layout import Folder
from mfstudy.store.tables import write_table

FIXTURE = Path(__file__).parent / "fixtures/format-1/results/test"
TWO_BOWLS = """
def dear(case):
    return {"f": case["x"] ** 2 + case["y"] ** 2, "g": (case["x"] - 1) ** 2 + case["y"] ** 2}
"""


def front_study():
    """Two objectives under scatter, with two validation runs of each of three designs. The caller may change it."""
    return copy.deepcopy(_front_study())


@cache
def _front_study():
    variables = {name: {"bounds": [-1, 2], "scatter": {"uniform": 0.2}} for name in "xy"}
    keys = {"variables": variables, "objectives": dict.fromkeys("fg", "minimise"), "method": {"name": "subset"}}
    with tempfile.TemporaryDirectory() as folder:
        return in_memory(Path(folder), TWO_BOWLS, name="front", budget=100, validate={"designs": 3, "runs": 2}, **keys)


def save(results, path, finished=True):
    """Write the files that the workflow would write, without the time that it takes to start."""
    folder = Folder(path)
    manifest.write(folder, study=results.study.dump())
    write_ledger(results.ledger, folder)
    write_table(folder.observations, results.observations)
    if finished:
        write_table(folder.best, results.best)
        write_table(folder.validation, results.validation)
        write_json(folder.model, results.fitted)
        write_json(folder.summary, results.summary)
    return path


class Page:
    """The text and figures of a page before any script has run. `sections` and `figures` are keyed by title."""

    def __init__(self, source):
        self.source = source
        opening, *parts = re.split(r"<section>|<details>", source.partition("<body>")[2].partition("<script>")[0])
        titled = {re.search("<h2>(.*?)</h2>", part)[1]: part for part in parts}
        self.opening, self.sections = _text(opening), {title: _text(part) for title, part in titled.items()}
        self.figures = {
            title: [json.loads(text) for text in re.findall(r'<script type="application/json">(.*?)</script>', part)]
            for title, part in titled.items()
        }

    @classmethod
    def of(cls, results):
        return cls(page.render(results, Folder("nowhere")))


def trace(figure, name):
    (match,) = [item for item in figure["data"] if item.get("name", "").startswith(name)]
    return match


def _text(markup):
    return " ".join(html.unescape(re.sub(r"<script.*?</script>|<[^>]*>", " ", markup)).split())


def browse(path, *flags):
    """Open a page in Chromium, in which no host name resolves. Return the final document and the console lines."""
    flags += ("--headless", "--disable-gpu", "--no-first-run", "--host-resolver-rules=MAP * ~NOTFOUND")
    flags += ("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic")
    flags += (f"--user-data-dir={path.parent / 'profile'}", "--enable-logging=stderr", "--virtual-time-budget=8000")
    flags += ("--no-sandbox",) * (os.geteuid() == 0)
    command = [shutil.which("chromium"), *flags, "--dump-dom", path.as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True)
    return shown.stdout, [line for line in shown.stderr.splitlines() if ":CONSOLE" in line]
