"""Loading a model, and asking things of it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack, cast

from . import _native
from ._errors import Diagnostic, Error, ModelWarning
from ._recipe import Changes, FilePath, Options, Recipe, Value, expression, listed
from ._report import Diagram, Report, Trace
from ._waiting import wait

BAD_INPUT, UNFINISHED = 2, 3
"""Exit statuses."""
CALLER = 3
"""The frame of the user's call, seen from `warn` as a public function calls it."""


def refusal(native: _native.Report) -> Error:
    report = Report(native)
    error = Error(f"\n{report}")
    error.report = report
    return error


class Model:
    """A compiled model, from `load` or `loads`. It keeps its texts, and reads no file of its own again.

    Each operation takes the keywords of `load`, which then apply to that call alone, and these options: `only`,
    `engine`, `seed`, `histories`, `precision`, `samples`, `activity`, `time_limit` in seconds, `memory_limit` in bytes,
    `state_limit` and `progress`.
    """

    def __init__(self, native: _native.Model, recipe: Recipe, snapshot: Path | None) -> None:
        self._native = native
        self._recipe = recipe
        self._snapshot = snapshot

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The compiler's warnings."""
        return [Diagnostic(*fields) for fields in self._native.warnings()]

    def _prepare(self, keywords: Options) -> tuple[_native.Model, dict[str, Any], bool]:
        """The variant that the keywords ask for, the options that are left, and whether to show progress."""
        options: dict[str, Any] = dict(keywords)
        changes = cast(Changes, {name: options.pop(name) for name in Changes.__optional_keys__ if name in options})
        if "only" in options:
            options["only"] = listed(options["only"])
        progress = options.pop("progress", True)
        return compiled(*self._recipe.changed(changes), self._native) if changes else self._native, options, progress

    def _warn(self, found: Report | Trace) -> None:
        """Of all that the user was not told when the model was loaded."""
        new = found.diagnostics
        known = self.diagnostics if new else []
        messages = [str(diagnostic) for diagnostic in new if diagnostic not in known]
        if isinstance(found, Report) and found.status == UNFINISHED:
            messages.append("the work is unfinished, so some results are partial or missing")
        warn(messages, CALLER + 2)

    def _report(self, job: _native.Job[_native.Report], progress: bool) -> Report:
        native = wait(job, progress=progress, salvage=Report)
        if native.status() == BAD_INPUT:
            raise refusal(native)
        report = Report(native)
        self._warn(report)
        return report

    def _history(self, job: _native.Job[_native.Trace | _native.Report], progress: bool) -> Trace:
        def salvage(found: _native.Trace | _native.Report) -> Trace | Report:
            return Trace(found) if isinstance(found, _native.Trace) else Report(found)

        native = wait(job, progress=progress, salvage=salvage)
        if isinstance(native, _native.Report):
            raise refusal(native)
        trace = Trace(native)
        self._warn(trace)
        return trace

    def run(self, **keywords: Unpack[Options]) -> Report:
        """Computes the measures and tests the requirements, as `depc run` does."""
        model, options, progress = self._prepare(keywords)
        return self._report(model.run(options), progress)

    def sweep(self, over: Mapping[str, str | Iterable[Value]], **keywords: Unpack[Options]) -> Report:
        """Runs the model at each combination of some parameters' values, as `depc sweep` does.

        Each name has a list of values, or the text of `--over`, such as `"1%, 5%"` or `"3..7"`.
        """
        model, options, progress = self._prepare(keywords)
        axes = [
            (name, ", ".join(map(expression, [axis] if isinstance(axis, str) else axis))) for name, axis in over.items()
        ]
        return self._report(model.sweep(axes, options), progress)

    def test(self, **keywords: Unpack[Options]) -> Report:
        """Runs the `test` blocks and requirements and compares with the snapshot, as `depc test` does.

        The report's `status` is 0 if all pass. Here `only` takes the titles of tests.
        """
        model, options, progress = self._prepare(keywords)
        path = self._snapshot
        snapshot = path.read_text(encoding="utf-8", errors="replace") if path and path.exists() else None
        return self._report(model.test(snapshot, options), progress)

    def trace(
        self,
        *,
        history: int | None = None,
        reaching: str | None = None,
        until: float | None = None,
        steps: int | None = None,
        every: float | None = None,
        **keywords: Unpack[Options],
    ) -> Trace:
        """Replays one simulated history, as `depc trace` does with those flags. `until` and `every` are in hours."""
        model, options, progress = self._prepare(keywords)
        return self._history(model.trace(history, reaching, until, steps, every, options), progress)

    def draw(
        self, kind: str | None = None, *, of: str | None = None, at: float | None = None, **keywords: Unpack[Options]
    ) -> Diagram:
        """Draws the model, as `depc draw` does with those flags. `at` is in hours."""
        model, options, progress = self._prepare(keywords)
        drawn = wait(model.draw(kind, of, at, options), progress=progress)
        if isinstance(drawn, _native.Report):
            raise refusal(drawn)
        return Diagram(drawn)

    def __repr__(self) -> str:
        return f"<depc.Model {', '.join(self._recipe.paths)}>"


def warn(messages: Iterable[str], stacklevel: int = CALLER) -> None:
    for message in messages:
        warnings.warn(message, ModelWarning, stacklevel=stacklevel)


def compiled(recipe: Recipe, texts: dict[str, str], varied: _native.Model | None = None) -> _native.Model:
    native = wait(_native.compile(recipe, texts, varied))
    if isinstance(native, _native.Report):
        raise refusal(native)
    return native


def load(path: FilePath, *more: FilePath, net: str | None = None, **changes: Unpack[Changes]) -> Model:
    """Compiles the model in one or more files, of any format that depc reads.

    `set`, `choose`, `assume` and `net` are the command's flags, and `measures` is its `--measure`. `tables` gives a
    DataFrame or another file for the name of a `table`. A bad model raises `depc.Error`.
    """
    recipe, texts = Recipe([os.fspath(one) for one in (path, *more)], net).changed(changes)
    model = Model(compiled(recipe, texts), recipe, Path(f"{recipe.paths[0]}.snap").absolute())
    warn(map(str, model.diagnostics))
    return model


def loads(text: str, *, net: str | None = None, **changes: Unpack[Changes]) -> Model:
    """Compiles the model in a text, as `load` does. The files that it names are relative to the current folder."""
    name = "<text>"
    recipe, texts = Recipe([name], net).changed(changes)
    model = Model(compiled(recipe, texts | {name: text}), recipe, None)
    warn(map(str, model.diagnostics))
    return model


def diff(old: Model | FilePath, new: Model | FilePath, **keywords: Unpack[Options]) -> Report:
    """Tells what changed in meaning, as `depc diff` does. The report's `status` is 0 for nothing, and 1 for something.

    The keywords are those of a model's operations, apart from `only`, and apply to both versions.
    """
    if "only" in keywords:
        raise TypeError("`diff` compares all measures, and takes no `only`")
    changes = cast(Changes, {name: value for name, value in keywords.items() if name in Changes.__optional_keys__})
    rest = cast(Options, {name: value for name, value in keywords.items() if name not in changes})
    before, options, progress = (
        old._prepare(keywords) if isinstance(old, Model) else load(old, **changes)._prepare(rest)
    )
    later, unapplied = (new, keywords) if isinstance(new, Model) else (load(new, **changes), rest)
    return later._report(before.diff(later._prepare(unapplied)[0], options), progress)
