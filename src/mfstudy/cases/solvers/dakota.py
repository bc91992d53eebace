"""The two files through which Dakota talks to an analysis driver."""

import re
from collections.abc import Container, Mapping, Sequence
from pathlib import Path

from mfstudy.cases.reading import sentinels
from mfstudy.errors import RunFailed
from mfstudy.text import decode, digest, number

PARAMETERS = "params.in"
RESULTS = "results.out"
_VALUE = re.compile(r"[+-]?(nan|inf|infinity)|\*+|[+-]?\.?\d.*", re.IGNORECASE)


def parameters(values: Mapping[str, float | str], responses: Sequence[str], reals: Container[str] = ()) -> str:
    """A parameters file in the standard format, asking for values only. Integers named in `reals` become floats."""
    floats = [name for name, x in values.items() if isinstance(x, float) or (isinstance(x, int) and name in reals)]
    pairs = [
        (len(values), "variables"),
        *((f"{value:.16e}" if name in floats else value, name) for name, value in values.items()),
        (len(responses), "functions"),
        *((1, f"ASV_{i}:{name}") for i, name in enumerate(responses, start=1)),
        (len(floats), "derivative_variables"),
        *((i, f"DVV_{i}:{name}") for i, name in enumerate(floats, start=1)),
        (0, "analysis_components"),
        (int(digest(dict(values)), 16) % 1_000_000_000 + 1, "eval_id"),
        (0, "metadata"),
    ]
    return "".join(f"{value:>43} {label}\n" for value, label in pairs)


def results(path: Path, responses: Sequence[str]) -> dict[str, float]:
    """The responses in a results file: by label if all are labelled, and else by position."""
    words = decode(path.read_bytes()).partition("[")[0].split()  # gradients and Hessians follow in brackets
    if words and words[0].lower().startswith("fail"):
        raise RunFailed(f"the driver wrote '{words[0][:40]}' in {RESULTS}")
    indices = [i for i, word in enumerate(words) if _VALUE.fullmatch(word)]
    labelled = {words[i + 1]: words[i] for i in indices if i + 1 < len(words)}
    if set(responses) <= labelled.keys():
        cells = [labelled[name] for name in responses]
    elif len(indices) == len(responses):
        cells = [words[i] for i in indices]
    else:
        raise RunFailed(f"{RESULTS} has {len(indices)} values for {len(responses)} responses")
    values = {}
    for name, word in zip(responses, cells, strict=True):
        if (value := number(word)) is None:
            raise RunFailed(f"{name} is '{word[:40]}' in {RESULTS}, which is not a number")
        values[name] = sentinels.checked(value, f"{name} in {RESULTS}")
    return values
