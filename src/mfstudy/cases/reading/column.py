"""One number from a column of a table: its last row, an extreme, or a mean over rows or over time."""

import math
from array import array
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from mfstudy.cases.reading import sentinels
from mfstudy.cases.reading.body import Damaged, Row
from mfstudy.cases.reading.header import MissingName, Wanted
from mfstudy.cases.reading.restarts import Axis, RestartedRows, axis_named
from mfstudy.errors import RunFailed, listed
from mfstudy.study.outputs import Output
from mfstudy.text import number, shown

_COMPONENTS = {  # by their count, in OpenFOAM's order
    3: ["x", "y", "z"],
    6: ["xx", "xy", "xz", "yy", "yz", "zz"],
    9: ["xx", "xy", "xz", "yx", "yy", "yz", "zx", "zy", "zz"],
}
_EVEN_STEPS = 1.05  # steps count as even up to this ratio of longest to shortest, as printed times are rounded


class Column:
    """The column that an output names. `files` and `tries` are as for `RestartedRows`."""

    def __init__(self, output: Output, files: Sequence[Path], tries: Sequence[Path]) -> None:
        assert output.column is not None
        self.output, self.where = output, output.where or {}
        self.file = files[-1].name
        self.source = f"{'column ' * str(output.column).isdecimal()}{output.column} in {self.file}"
        wanted = Wanted(output.column, tuple(self.where), is_vector=output.component is not None)
        self.series = RestartedRows(files, tries, wanted, is_history=output.mean_over_last is not None)
        self.warnings: list[str] = []

    def read(self) -> float:
        """Return the output's value, and add any doubts about it to `warnings`."""
        output, rows = self.output, self._selected_rows()
        if output.mean_over_last:
            value = self._time_mean(rows, output.mean_over_last)
        elif output.reduce in ("min", "max"):
            value = (min if output.reduce == "min" else max)(map(self._value, rows))
        elif output.reduce:
            value = self._mean(rows)
        else:
            needed = output.mean_of_last or 1
            if len(last := deque(rows, maxlen=needed)) < needed:
                raise RunFailed(f"{self.source} has {len(last)} rows, and mean_of_last needs {needed}")
            value = self._mean(last)
        self.warnings += self._table_warnings()
        return value

    def _selected_rows(self) -> Iterator[Row]:
        """The rows that `where` selects, and damaged rows that it might. Raises RunFailed if the last try has none."""
        has_rows, words = False, dict[str, None]()
        targets = list(self.where.values())
        for row in self.series:
            if not targets or all(map(_may_equal, row[2:], targets)):
                has_rows = not self.series.in_earlier_try
                yield row
            elif len(words) < 10:
                words |= {cell: None for cell, target in zip(row[2:], targets, strict=True) if isinstance(target, str)}
        if not has_rows:
            clauses = [f"{name} is {shown(target)}" for name, target in self.where.items()]
            lack = f"no row where {' and '.join(clauses)}" if clauses else "no rows"
            raise RunFailed(f"{self.file} has {lack}" + (f". Its rows have: {listed(words)}" if words else ""))

    def _value(self, row: Row) -> float:
        cell, component = row[1], self.output.component
        if isinstance(cell, Damaged):
            raise RunFailed(cell)
        is_vector = cell.startswith("(") and cell.endswith(")") and " " in cell
        if not component and not is_vector:
            return sentinels.value_of(cell, self.source)
        if not is_vector:
            sentinels.value_of(cell, self.source)
            raise MissingName(f"{self.source} is {cell[:40]}, which has no components. Remove `component`")
        parts = cell[1:-1].split()
        if not (names := _COMPONENTS.get(len(parts))):
            raise RunFailed(f"{self.source} is {cell[:80]}, which is neither a vector nor a tensor")
        if component in names:
            return sentinels.value_of(parts[names.index(component)], self.source)
        if component == "magnitude" and len(parts) == 3:
            return math.hypot(*(sentinels.value_of(part, self.source) for part in parts))
        raise MissingName(f"{self.source} is {cell[:80]}. Give a `component`, one of: {listed(names)}")

    def _mean(self, rows: Iterable[Row]) -> float:
        """The unweighted mean of the rows. Warns if their time steps are uneven."""
        count, total, low, high = 0, 0.0, math.inf, -math.inf
        shortest, longest, last_time = math.inf, -math.inf, None
        for row in rows:
            value = self._value(row)
            count, total = count + 1, total + value
            if not low <= value <= high:
                low, high = min(low, value), max(high, value)
            time = number(row[0]) if self.series.axis is Axis.TIME else None
            if time is not None and last_time is not None and time != last_time:  # rows may share a time
                shortest, longest = min(shortest, time - last_time), max(longest, time - last_time)
            last_time = time
        self._check_range(total / count, low, high, count)
        if longest > _EVEN_STEPS * shortest and low < high:
            self.warnings.append(
                f"the mean of {self.source} counts rows alike, though its time steps are uneven: use mean_over_last"
            )
        return total / count

    def _time_mean(self, rows: Iterable[Row], duration: float) -> float:
        """The trapezoidal mean over the last `duration` of the first column, interpolated at the window's start."""
        times, values, faults = self._history(rows)
        start = times[-1] - duration
        # A row within rounding of the start is at it, so that the row before is not needed.
        first = max(bisect_right(times, start + 1e-9 * duration) - 1, 0)
        if in_window := [index for index in faults if index >= first]:
            raise faults[min(in_window)]
        # Solvers write their first row after one step, not at the start.
        if len(times) < 2 or times[0] - start > 1.001 * (times[1] - times[0]):
            raise RunFailed(f"{self.source} spans {times[-1] - times[0]:g}, and mean_over_last needs {duration:g}")
        points = list(zip(times[first:], values[first:], strict=True))
        (before, old), (after, new) = points[:2]
        if before < start:
            points[0] = start, old + (new - old) * (start - before) / (after - before)
        area = math.fsum((t1 - t0) * (v0 + v1) / 2 for (t0, v0), (t1, v1) in pairwise(points))
        mean, window = area / (times[-1] - points[0][0]), [value for _, value in points]
        self._check_range(mean, min(window), max(window), len(window))
        clocks = [name for name in self.series.names if axis_named(name) is Axis.TIME]
        if self.series.axis is not Axis.TIME and clocks:
            self.warnings.append(f"mean_over_last counts {self.series.names[0]} in {self.file}, and not {clocks[0]}")
        return mean

    def _history(self, rows: Iterable[Row]) -> tuple[Sequence[float], Sequence[float], dict[int, RunFailed]]:
        """The times in rising order, their values, and the error of each row that has no value, by its index."""
        # A row replaces those of its time or later, as when a restart appends to the file.
        times, values, faults = array("d"), array("d"), dict[int, RunFailed]()
        for row in rows:
            time = None if isinstance(row[1], Damaged) else number(row[0])
            while time is not None and times and times[-1] >= time:
                times.pop(), values.pop(), faults.pop(len(times), None)
            try:
                value = self._value(row)
                if time is None:
                    cell = row[0][:40]
                    raise RunFailed(f"mean_over_last needs times in the first column of {self.file}, not '{cell}'")
            except RunFailed as fault:
                value, faults[len(times)] = math.nan, fault.with_traceback(None)
            times.append(time if time is not None else times[-1] if times else -math.inf)
            values.append(value)
        return times, values, faults

    def _check_range(self, mean: float, low: float, high: float, count: int) -> None:
        if self.output.settled and high - low > self.output.settled * abs(mean):
            raise RunFailed(f"{self.source} has not settled: its last {count} rows run from {low:.5g} to {high:.5g}")
        if low < high:
            self.warnings += [sentinels.warning_for(end, f"a row of {self.source}") for end in (low, high)]

    def _table_warnings(self) -> Iterator[str]:
        output, table = self.output, self.series.latest
        if output.reduce or output.mean_of_last or output.mean_over_last:
            yield from self.series.warnings
        if table.is_cut_short:
            yield f"the last line of {self.file} is cut short, and is left out"
        if table.zones > 1 and self.series.axis not in (Axis.TIME, Axis.ITERATIONS):
            yield f"the {table.zones} zones of {self.file} are read as one table"
        if table.body and table.body.skipped_line:
            yield f"a line of {self.file} is not taken as a row: {' '.join(table.body.skipped_line.split())[:80]}"
        label = table.body.label() if table.body else None
        is_picked = any(isinstance(value, str) for value in self.where.values())
        if label and not is_picked and output.reduce not in ("min", "max"):
            yield f"{self.file} has a row for each {label}, and none is picked: add where: {{{label}: ...}}"


def _may_equal(cell: str, wanted: float | str) -> bool:
    if isinstance(cell, Damaged):
        return True
    if isinstance(wanted, str):
        return cell.strip('"') == wanted
    return (value := number(cell)) is not None and math.isclose(value, wanted, rel_tol=1e-6, abs_tol=1e-12)
