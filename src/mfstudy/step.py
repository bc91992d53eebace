"""Runs a rule's script: python -m mfstudy.step SCRIPT WORDS. Scripts print through `say` and `note`."""

import errno
import gc
import os
import runpy
import sys
import traceback
from contextlib import suppress

from mfstudy.errors import StudyError

CLEAR_LINE = "\r\x1b[K"
"""Erases the progress bar, which is then drawn again below."""


def say(message: str) -> None:
    """Write to the console, which is standard output, and to the rule's log, which is standard error."""
    print(CLEAR_LINE * sys.stdout.isatty() + message, flush=True)
    note(message)


def note(message: str) -> None:
    """Write to the rule's log only."""
    with suppress(OSError):  # a full disk must not hide the message that says so
        print(message, file=sys.stderr, flush=True)


def _run(script: str, *words: str) -> int:
    """Call the script's `main`, and return the exit code. An error that the user can fix gets no traceback."""
    try:
        gc.disable()  # garbage collection during the imports would take a third of a short job's time
        main = runpy.run_path(script)["main"]
        gc.freeze()
        gc.enable()
        main(*words)
        return 0
    except KeyboardInterrupt:
        return 130
    except StudyError as error:
        cause = str(error)
    except OSError as error:
        remedy = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Put that right"
        cause = f"{error}. {remedy}, then run again. Finished runs are kept."
    except Exception:
        cause = f"This is a fault in mfstudy. Finished runs are kept.\n{traceback.format_exc()}"
    say(f"\nThe study has stopped. {cause}\n")
    return 1


if __name__ == "__main__":
    code = _run(*sys.argv[1:])
    sys.stdout.flush()
    os._exit(code)  # every file is closed by now, and Python's normal shutdown is slow
