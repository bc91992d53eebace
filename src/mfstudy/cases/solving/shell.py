"""Detect that a signal killed a line of a command, although later lines hid that from the exit code."""

import re
import signal
from contextlib import suppress
from pathlib import Path

from mfstudy.store.layout import CaseFolder

# `set -e` would not do: commands rely on going on after a `grep` that finds nothing.
# Bash calls this before each simple command, with its line, the exit codes of the one before, and $_ to keep that.
_WATCHER = """
_mfstudy_note() {
    local IFS=' ';
    local codes="${*:2:$#-2}";
    if [[ ! -f ${BASH_SOURCE[1]:-} ]]; then
        if [[ $codes != "${_mfstudy_codes:-}" && " $codes" == *" 1"[2-5][0-9]* ]]; then
            echo "$_mfstudy_line $1 $codes" >> "${MFSTUDY_CASE:-.}"/NOTES || :;
        fi;
        _mfstudy_line=$1;
    fi;
    _mfstudy_codes=$codes;
};
if [ -n "$BASH_VERSION" ]; then
    set -T;
    trap '{ _mfstudy_note "$LINENO" "${PIPESTATUS[@]:-0}" "$_"; } 2> /dev/null' DEBUG;
fi;
"""
_HANDLED = re.compile(r"\|\||\$\?|^\s*(if|elif|while|until|!)\s", re.MULTILINE)
_STOP_SIGNALS = (signal.SIGHUP, signal.SIGINT, signal.SIGKILL, signal.SIGTERM)


def watched(command: str, case: CaseFolder) -> str:
    """The script that bash is to run. A lone program needs no watching, as its exit code is the command's."""
    if not re.search(r"[\n;|&]", command.strip()):
        return command
    watcher = " ".join(map(str.strip, _WATCHER.splitlines()))  # one line, so the command's line numbers stay
    return f"{watcher.replace('NOTES', str(case.signals.relative_to(case.root)))} {command}\n\nexit $?"


def killed_line(command: str, case: CaseFolder) -> str:
    """A message about the first line that a signal killed, unless the command itself handles that failure."""
    for note in case.signals.read_text().splitlines() if case.signals.exists() else []:
        line, next_line, *codes = map(int, note.split())
        statement = _statement(command.splitlines(), line, next_line)
        for killer in (signal.Signals(code - 128) for code in codes if 128 < code < 160):
            was_meant = killer == signal.SIGPIPE or (killer in _STOP_SIGNALS and re.search(r"\bwait\b", statement))
            if not was_meant and not _HANDLED.search(statement):
                return f"line {line} of the command was killed by {killer.name}"
    return ""


def has_fallback(line: str) -> bool:
    """Whether a line tries something else after a failure. To ignore it, or only to report it, is not a fallback."""
    return bool(re.search(r"\|\|\s*(?!\s|true\b|:|exit\b|echo\b)|^\s*if\s+!", line))


def script_lines(path: Path) -> list[str]:
    """The lines of a file if it is a script, and otherwise an empty list."""
    with suppress(OSError), path.open("rb") as file:
        if file.read(2) == b"#!" or path.suffix == ".sh":
            return file.read(1 << 20).decode(errors="replace").splitlines()
    return []


def _statement(lines: list[str], line: int, next_line: int) -> str:
    """The text from `line` up to `next_line`, which is included if it continues the statement or reads $?."""
    body, following = lines[line - 1 : max(line, next_line - 1)], "".join(lines[next_line - 1 : next_line])
    carries_on = "".join(body).rstrip().endswith(("\\", "|", "&&")) or re.search(r"^\s*[()]|\$\?", following)
    return "\n".join([*body, following] if carries_on else body)
