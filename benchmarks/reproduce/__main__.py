"""Print each published claim beside our figure, as a Markdown table."""

import argparse
from itertools import chain
from pathlib import Path

from benchmarks.harness import print_row
from benchmarks.reproduce import cfd, papers, thesis
from benchmarks.reproduce.claims import Repeat

EXPERIMENTS = {experiment.__name__: experiment for experiment in (*thesis.EXPERIMENTS, *papers.EXPERIMENTS)}

parser = argparse.ArgumentParser(prog="python -m benchmarks.reproduce", description=__doc__)
parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=list(EXPERIMENTS))
parser.add_argument("--seeds", type=int, help="the most repeats of an experiment, for a quick look")
parser.add_argument("--cfd", type=Path, metavar="RESULTS", help="judge the finished CFD studies in this folder instead")
options = parser.parse_args()

try:
    analytic = chain.from_iterable(EXPERIMENTS[name](Repeat(options.seeds)) for name in options.only)
    claims = list(cfd.claims(options.cfd)) if options.cfd else analytic
except ValueError as error:
    raise SystemExit(f"{error}\n`make reproduce-cfd` runs the studies.") from None
print_row(["Experiment", "Published", "Ours", "Agrees"], heading=True)
for claim in claims:
    print_row([*claim[:3], "yes" if claim.agrees else "**no**"])
