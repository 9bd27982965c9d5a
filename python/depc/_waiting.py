"""Waiting for work on other threads, with progress and Ctrl-C."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from . import _native
from ._errors import Interrupted

if TYPE_CHECKING:
    from ._report import Report, Trace

Found = TypeVar("Found")

PAUSE_MILLISECONDS = 100
"""Between looks at Ctrl-C and at the progress."""
QUIET_PAUSES = 10
"""Work that takes less than so many pauses shows no progress."""


class ProgressLine:
    """One line of standard error, which each report overwrites. Only a terminal or a notebook shows it."""

    def __init__(self) -> None:
        self.width = 0

    def show(self, task: str, done: int, total: int | None) -> None:
        if sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules):
            text = f"{task}: {done:,}" + (f" of {total:,} ({min(done / total, 1):.0%})" if total else "")
            print("\r" + text.ljust(self.width), end="", file=sys.stderr, flush=True)
            self.width = len(text)

    def clear(self) -> None:
        if self.width:
            print("\r" + " " * self.width + "\r", end="", file=sys.stderr, flush=True)


def wait(
    job: _native.Job[Found], *, progress: bool = True, salvage: Callable[[Found], Report | Trace] | None = None
) -> Found:
    """The job's result. After Ctrl-C, `salvage` makes a report of what it has; without one, it is left to end alone."""
    line, pauses = ProgressLine(), 0
    try:
        while not job.wait(PAUSE_MILLISECONDS):
            pauses += 1
            if progress and pauses >= QUIET_PAUSES and (latest := job.progress()):
                line.show(*latest)
    except KeyboardInterrupt:
        job.cancel()
        if salvage is None:
            raise Interrupted from None
        # A second Ctrl-C ends this wait too.
        while not job.wait(PAUSE_MILLISECONDS):
            pass
        report = salvage(job.take_result())
        interrupted = Interrupted(f"the results so far are in its `report`:\n{report}")
        interrupted.report = report
        raise interrupted from None
    finally:
        # Any other exception, such as one from a signal's handler, must not leave the work running.
        job.cancel()
        line.clear()
    return job.take_result()
