"""Keeping two solvers out of one case."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from mfstudy.step import say
from mfstudy.store.files import lock
from mfstudy.store.layout import CaseFolder


@contextmanager
def claim(case: CaseFolder) -> Iterator[None]:
    """Wait until no other job has the case, and keep it for the block."""
    with lock(case.lock, partial(say, f"Waiting for an earlier job that is still running {case.root}")):
        yield
