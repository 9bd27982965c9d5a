"""Errors, warnings and interruptions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._report import Report, Trace


@dataclass(frozen=True)
class Diagnostic:
    """An error or a warning about a model."""

    code: str
    """Such as `E0101`. Errors start with `E`, and warnings with `W`."""
    message: str
    help: str | None
    """What to do about it."""
    location: tuple[str, int, int] | None
    """The file, then the line and column from 1."""

    def __str__(self) -> str:
        place = ":".join(map(str, self.location)) + ": " if self.location else ""
        return f"{place}{self.code}: {self.message}" + (f"; {self.help}" if self.help else "")


class Error(Exception):
    """The model or a request is at fault. The message has the diagnostics as the command prints them."""

    report: Report
    """Its diagnostics, and the measures that could still be computed."""

    def __reduce__(self) -> tuple[type[Error], tuple[object, ...]]:
        # A report cannot be pickled, and a worker process must still be able to send its error.
        return type(self), self.args


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped the work. The message shows what it had found by then."""

    report: Report | Trace | None = None
    """The same, where the work has anything to give before it ends."""


class ModelWarning(UserWarning):
    """A warning about a model, or a limit that left a result unfinished."""
