"""Whatever is done to a row, a table gives the right number or a failure, and never another number."""

import random
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytest

from mfstudy.cases.reading.readers import read_output
from mfstudy.errors import RunFailed
from mfstudy.study.outputs import Output

ROWS = 7


@dataclass(frozen=True)
class Layout:
    """`cells` spells a time and three values, of which the second is in the column that `keys` name."""

    head: str
    cells: Callable[..., list[str]]
    joint: str
    keys: dict
    time: str = "time"

    def line(self, cells):
        return self.joint.join(cells) + "\n"


def spelt(spec):
    return lambda *numbers: [format(number, spec) for number in numbers]


def labelled(t, *values):
    return [f"{t:<8g}", "wall", *spelt(".6e")(*values)]


def vectors(t, a, b, c):
    return [f"{t:8g}", f"({c:g} {a:g} 0)", f"({a:g} {b:g} {c:g})", f"({c:g} 0 {a:g})"]


def spread(t, a, b, c):
    return [f"{t:<8g}", f"({a:e}", f"{b:e}", f"{c:e})"]


def last(spec):
    return lambda t, a, b, c: spelt(spec)(t, a, c, b)


B = {"column": "b"}
LAYOUTS = {
    "spaces": Layout("time a b c\n", spelt("g"), " ", B),
    "last column": Layout("time a c b\n", last(".5e"), " ", B),
    "two columns": Layout("time b\n", lambda t, a, b, c: spelt(".4f")(t, b), " ", B),
    "fixed width": Layout("  time  a  b  c\n", spelt("10.4f"), "", B),
    "openfoam": Layout("# Forces\n# Time \ta \tb \tc\n", spelt(".6e"), "\t", B),
    "patches": Layout("# Time \tpatch \ta \tb \tc\n", labelled, "\t", B | {"where": {"patch": "wall"}}),
    "probes": Layout("# Probe 0 1 2\n# Time\n", vectors, "  ", {"column": 1, "component": "y"}),
    "forces": Layout("# Time \t(f_x f_y f_z)\n", spread, " ", {"column": "f", "component": "y"}),
    "csv": Layout('"time","a: A (N)","b","c"\n', spelt("g"), ",", B),
    "semicolons": Layout("time;a;b;c\n", lambda *row: [f"{n:g}".replace(".", ",") for n in row], ";", B),
    "tecplot": Layout('VARIABLES = "time"\n"a"\n"b"\n"c"\nZONE T="run"\n', spelt(".6E"), ", ", B),
    "no header": Layout("", spelt("g"), " \t", {"column": 3}, time="1"),
}


def replaced(word):
    return lambda layout, cells, i: layout.line([*cells[:i], word(cells[i]), *cells[i + 1 :]])


def fused(layout, cells, i):
    i = max(i, 1)
    return layout.line([*cells[: i - 1], cells[i - 1].rstrip() + cells[i].lstrip(), *cells[i + 1 :]])


DAMAGE = {
    "a cell is lost": lambda layout, cells, i: layout.line(cells[:i] + cells[i + 1 :]),
    "a cell is doubled": lambda layout, cells, i: layout.line(cells[: i + 1] + cells[i:]),
    "two cells touch": fused,
    "a cell is blank": replaced(lambda cell: " " * len(cell)),
    "a cell overflows": replaced(lambda cell: "*" * max(len(cell), 4)),
    "a cell is nan": replaced(lambda cell: " -nan"),
    "a cell has junk": replaced(lambda cell: cell.rstrip() + "?"),
    "a value is a word": lambda layout, cells, i: replaced(lambda cell: " failed")(layout, cells, i or len(cells) - 1),
    "a value is a sentinel": lambda layout, cells, i: replaced(lambda cell: " 1e+300")(
        layout, cells, i or len(cells) - 1
    ),
    "its end is lost": lambda layout, cells, i: layout.line(cells[: max(i, 1)]),
    "it is broken in two": lambda layout, cells, i: layout.line(cells[:i]) + layout.line(cells[i:]),
    "it is written twice on a line": lambda layout, cells, i: layout.line(cells + cells),
    "it is zeroed on disk": lambda layout, cells, i: "\0" * 30 + layout.line(cells[i + 1 :]),
    "a message follows on its line": lambda layout, cells, i: layout.line(cells)[:-1] + " step was halved\n",
    "a message cuts it": lambda layout, cells, i: layout.line(cells[: max(i, 4)])[:-1] + " Warning: slow\n",
}
NOISE = ["\n", "# a comment\n", "solver restarted\n", "Courant mean: 0.1 max: 0.4\n", "100 iterations done in 3 s\n"]


def history(layout, rng):
    """The rows' cells, and for each way to read them its keys and the right value."""
    times = 0.25 * np.arange(1, ROWS + 1)
    numbers = [[round(rng.uniform(-999, 999), 2) + 0.001 for _ in "abc"] for _ in times]
    values, row = np.array(numbers)[:, 1], rng.randrange(ROWS)
    where = {**layout.keys.get("where", {}), layout.time: times[row]}
    readings = [
        ({}, values[-1]),
        ({"reduce": "min"}, values.min()),
        ({"reduce": "max"}, values.max()),
        ({"reduce": "mean"}, values.mean()),
        ({"mean_of_last": 3}, values[-3:].mean()),
        ({"mean_over_last": 1}, np.trapezoid(values[-5:], times[-5:])),
        ({"where": where}, values[row]),
    ]
    return [layout.cells(t, *cells) for t, cells in zip(times, numbers, strict=True)], readings


def read(folder, layout, keys):
    return read_output(Output(file="out", **layout.keys | keys), folder, folder)


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_messages_among_whole_rows_change_nothing(tmp_path, layout):
    rng = random.Random(0)
    for noise in NOISE:
        rows, readings = history(layout, rng)
        lines = list(map(layout.line, rows))
        lines.insert(rng.randrange(2, ROWS + 1), noise)
        (tmp_path / "out").write_text(layout.head + "".join(lines))
        for keys, right in readings:
            assert read(tmp_path, layout, keys).value == pytest.approx(right), (keys, lines)


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_a_damaged_row_gives_the_right_number_or_a_failure(tmp_path, layout, seed=0):
    rng, wrong = random.Random(seed), []
    for name, damage in DAMAGE.items():
        for row in (0, 1, rng.randrange(2, ROWS - 1), ROWS - 1):
            rows, readings = history(layout, rng)
            lines = list(map(layout.line, rows))
            cell = rng.choice([i for i, text in enumerate(rows[row]) if text != "wall"])  # not another patch's row
            lines[row] = damage(layout, rows[row], cell)
            if row > 2 and rng.random() < 0.3:
                lines.insert(row - 1, rng.choice(NOISE))
            (tmp_path / "out").write_text(layout.head + "".join(lines))
            for keys, right in readings:
                try:
                    value = read(tmp_path, layout, keys).value
                except RunFailed:
                    continue
                if value != pytest.approx(right):
                    wrong.append((name, row, keys, lines[max(row - 1, 0) : row + 2]))
    assert not wrong


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_file_that_ends_within_a_row_gives_no_part_of_a_number(tmp_path, name):
    layout = LAYOUTS[name]
    rows, _ = history(layout, random.Random(0))
    *whole, final = map(layout.line, rows)

    def reading(end):
        (tmp_path / "out").write_text(layout.head + "".join(whole) + end)
        return read(tmp_path, layout, {})

    before, right = reading("").value, reading(final).value
    for length in range(len(final) - len(final.lstrip()) + 1, len(final)):
        try:
            found = reading(final[:length])
        except RunFailed:
            continue
        assert found.value == right or (found.value == before and "cut short" in found.warning), final[:length]


def test_fixed_width_fields_that_touch_are_read(tmp_path):
    rng = random.Random(0)
    for _ in range(50):
        values = [1.5, *(round(rng.uniform(-999, 9999), 5) for _ in range(5))]
        lines = (f"{i:6d}{rng.uniform(-999, 9999) * bool(i):10.5f}{value:10.5f}\n" for i, value in enumerate(values))
        (tmp_path / "out").write_text("step a b\n" + "".join(lines))
        assert read(tmp_path, LAYOUTS["spaces"], {"reduce": "mean"}).value == pytest.approx(np.mean(values))
