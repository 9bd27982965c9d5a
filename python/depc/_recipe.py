"""From Python's values to the texts that the compiler takes."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

if TYPE_CHECKING:
    from pandas import DataFrame

FilePath: TypeAlias = "str | os.PathLike[str]"
Value: TypeAlias = "str | bool | float | timedelta | Iterable[Value]"
"""Text is an expression of the language, such as `"2e-4/h"` or `"fuzzy(1%, 2%, 5%)"`."""


class Changes(TypedDict, total=False):
    """What makes a variant of a model. Each but `tables` is the command's flag of that name."""

    set: Mapping[str, Value]
    choose: Mapping[str, str]
    assume: str | Iterable[str]
    measures: Mapping[str, str]
    """Asked in place of the model's own, as by `--measure`."""
    tables: Mapping[str, DataFrame | FilePath]
    """For the name of a `table`, what to read in place of its file."""


class Options(Changes, total=False):
    """How to compute. Each but `progress` is the command's flag of that name."""

    only: str | Iterable[str]
    engine: str
    seed: int
    histories: float
    precision: float
    samples: float
    activity: bool
    time_limit: float
    """In seconds."""
    memory_limit: float
    """In bytes."""
    state_limit: float
    progress: bool
    """Whether long work shows a line of progress, on a terminal or in a notebook. It does by default."""


def expression(value: Any) -> str:
    if isinstance(value, str):
        return value
    # NumPy's truth values are no `bool`, and its durations count as whole numbers.
    if getattr(value, "shape", None) == () and hasattr(value, "dtype"):
        if value.dtype.kind == "m":
            return expression(value.astype("timedelta64[us]").item())
        return expression(value.item())
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        if not math.isfinite(value):
            raise ValueError(f"a parameter must be a finite number, not {value}")
        return repr(float(value))
    if isinstance(value, timedelta):
        return f"{value / timedelta(hours=1)!r} h"
    if isinstance(value, Iterable) and not isinstance(value, Mapping | bytes):
        return f"[{', '.join(map(expression, value))}]"
    raise TypeError(
        f"a parameter must be a number, a bool, a timedelta, an expression or a list of them, not {value!r}"
    )


def listed(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def csv(table: DataFrame) -> str:
    """An index that has a name is a column, as it is often the key."""
    text: str = table.to_csv(index=any(name is not None for name in table.index.names))
    return text


@dataclass(frozen=True)
class Recipe:
    """All that decides what a model is, apart from its files. The native module reads these fields."""

    paths: list[str]
    net: str | None = None
    set: list[tuple[str, str]] = field(default_factory=list)
    choose: list[tuple[str, str]] = field(default_factory=list)
    assume: list[str] = field(default_factory=list)
    measures: list[tuple[str, str]] = field(default_factory=list)
    tables: list[tuple[str, str]] = field(default_factory=list)

    def changed(self, changes: Changes) -> tuple[Recipe, dict[str, str]]:
        """The recipe of a variant, and the text of each table that is no file."""
        if unknown := changes.keys() - Changes.__optional_keys__:
            raise TypeError(f"there is no option `{min(unknown)}`")
        tables, texts = dict(self.tables), {}
        for name, table in changes.get("tables", {}).items():
            if isinstance(table, str | os.PathLike):
                tables[name] = os.path.abspath(table)
            elif hasattr(table, "columns"):
                tables[name] = f"<{name}>.csv"
                texts[tables[name]] = csv(table)
            else:
                raise TypeError(f"the table `{name}` must be a pandas DataFrame or a path, not {type(table).__name__}")
        values = {name: expression(value) for name, value in changes.get("set", {}).items()}
        variant = replace(
            self,
            set=overridden(self.set, values),
            choose=overridden(self.choose, changes.get("choose", {})),
            assume=self.assume + listed(changes.get("assume", [])),
            measures=list(changes.get("measures", {}).items()) or self.measures,
            tables=list(tables.items()),
        )
        return variant, texts


def overridden(pairs: list[tuple[str, str]], later: Mapping[str, str]) -> list[tuple[str, str]]:
    """The later ones come last, since of two paths that reach one choice, the last wins."""
    return [pair for pair in pairs if pair[0] not in later] + list(later.items())
