"""What the operations give: reports, the result of one measure, histories and diagrams."""

from __future__ import annotations

import html
import json
import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

from . import _native
from ._errors import Diagnostic
from ._waiting import wait

if TYPE_CHECKING:
    from pandas import DataFrame

PICTURE_SECONDS = 5
"""How long a notebook waits for the pictures of a report that it only shows."""
FRAME = '<iframe sandbox="" style="width: 100%; height: 40em; border: 0" srcdoc="{}"></iframe>'
"""A report is a whole page, and a frame keeps its styles apart from the notebook's."""


def pandas() -> Any:
    """Imported only here, as it is optional and slow to load."""
    try:
        import pandas
    except ImportError as error:
        raise ImportError("`to_pandas` needs pandas: pip install pandas") from error
    return pandas


def frame(columns: object) -> DataFrame:
    table: DataFrame = pandas().DataFrame(columns)
    return table


class Report:
    """The results of a run, a sweep, a test or a diff. `report[name]` is the result of a run's measure."""

    def __init__(self, native: _native.Report) -> None:
        self._native = native

    @property
    def status(self) -> int:
        """The command's exit status: 0 done, 1 a requirement or test failed, 2 bad input, 3 unfinished."""
        return self._native.status()

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The errors and warnings, in order."""
        return [Diagnostic(*fields) for fields in self._native.diagnostics()]

    @cached_property
    def _document(self) -> dict[str, Any]:
        document: dict[str, Any] = json.loads(self.to_json())
        return document

    def __iter__(self) -> Iterator[str]:
        yield from self._document["measures"]

    def __contains__(self, name: str) -> bool:
        # A number is found without the JSON, which would be most of the time of a small run.
        return self._native.value(name) is not None or name in self._document["measures"]

    def __getitem__(self, name: str) -> Result:
        if name not in self:
            raise KeyError(f"`{name}` was not computed; the report has {', '.join(self) or 'no measure'}")
        return Result(self, name)

    def __bool__(self) -> NoReturn:
        # Otherwise `assert model.test()` would pass whatever the tests found.
        raise TypeError("a report is neither true nor false; compare its `status` with 0")

    def to_pandas(self, record: str | None = None) -> DataFrame:
        """The rows of one kind of record, with the columns of CSV. By default: a run's values, a sweep, or the tests."""
        tables = self._native.tables()
        if not tables and "diff" in self._document:
            raise ValueError("a diff is no table; `to_json` lists its changes")
        if record is None and not tables and "tests" in self._document:
            return frame(self._document["tests"])
        records = dict.fromkeys(kind for _, kind, _ in tables)
        if record is None:
            record = "value" if "value" in records else next(iter(records), None)
        elif record not in records:
            raise KeyError(f"the report has no `{record}` record; it has {', '.join(records) or 'none'}")
        chosen = [({"measure": name} if name else {}) | columns for name, kind, columns in tables if kind == record]
        return frame(pandas().concat(map(frame, chosen), ignore_index=True) if chosen else {})

    def to_json(self) -> str:
        """Everything, as `--format json` prints it."""
        return self._native.json()

    def to_html(self) -> str:
        """The self-contained HTML report of a run, a sweep or a diff."""
        page = wait(self._native.html({}))
        if page is None:
            raise ValueError("only a run, a sweep and a diff have an HTML report")
        return page

    def __repr__(self) -> str:
        return self._native.text().rstrip()

    def _repr_html_(self) -> str | None:
        page = wait(self._native.html({"time_limit": PICTURE_SECONDS}), progress=False)
        # Without a base, a link within the report would load the notebook's own address in the frame.
        return page and FRAME.format(html.escape(page.replace("<head>", '<head><base href="about:srcdoc">', 1)))


class Result:
    """One measure of a run. Each field of its JSON is an attribute too, such as `engine`, `sil`, `ci` or `count`."""

    def __init__(self, report: Report, name: str) -> None:
        self._report = report
        self.name = name

    def _number(self, position: int) -> Any:
        if scalar := self._report._native.value(self.name):
            return scalar[position]
        if curve := self._report._native.curve(self.name):
            return [point[position] for point in curve]
        raise AttributeError

    @property
    def value(self) -> Any:
        """A float, or for a curve a list of them. Imprecise and uncertain parameters stand at their modes or means."""
        return self._number(0)

    @property
    def low(self) -> Any:
        """The lower end of the value's error range, guaranteed bounds or 95% confidence interval."""
        return self._number(1)

    @property
    def high(self) -> Any:
        """The upper end of the same."""
        return self._number(2)

    @property
    def _fields(self) -> dict[str, Any]:
        fields: dict[str, Any] = self._report._document["measures"][self.name]
        return fields

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._fields:
            raise AttributeError(f"`{self.name}` has no `{name}`; it has {', '.join(self._fields)}")
        return with_infinities(self._fields[name])

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._fields})

    def to_pandas(self, record: str | None = None) -> DataFrame:
        """Its values, cut sets, failures, parameters, sequences or solutions; or another record, such as `draw`."""
        native = self._report._native
        if record is None:
            return frame(native.table(self.name))
        if record == "draw" and (draws := native.draws(self.name)):
            return frame(draws)
        tables = {kind: columns for name, kind, columns in native.tables() if name == self.name}
        if record not in tables:
            raise KeyError(f"`{self.name}` has no `{record}` record; it has {', '.join(tables)}")
        return frame(tables[record])

    def __repr__(self) -> str:
        fields, scalar = self._fields, self._report._native.value(self.name)
        how = fields["engine"] + (", partial" if fields.get("partial") else "")
        if scalar is None:
            return f"<depc.Result {self.name} ({how}): {', '.join(fields)}>"
        value, low, high = scalar
        return (
            f"<depc.Result {self.name} = {value:.6g} {fields['unit']}".rstrip() + f" ({how}): {low:.6g} to {high:.6g}>"
        )


def with_infinities(value: Any) -> Any:
    """JSON has no number for them, so depc writes them as text."""
    if isinstance(value, list):
        return [with_infinities(item) for item in value]
    if isinstance(value, dict):
        return {key: with_infinities(item) for key, item in value.items()}
    return {"inf": math.inf, "-inf": -math.inf}.get(value, value)


class Trace:
    """One simulated history."""

    def __init__(self, native: _native.Trace) -> None:
        self._native = native

    @property
    def history(self) -> int:
        """Its number, from 1. With the same seed, that number gives the same history again."""
        return self._native.history()

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The compiler's warnings, and the error if the history ends in one."""
        return [Diagnostic(*fields) for fields in self._native.diagnostics()]

    def to_pandas(self) -> DataFrame:
        """A row for each step or sample: the `time`, what `fires`, and each mode, variable, failure and event."""
        return frame(self._native.table())

    def __repr__(self) -> str:
        return self._native.text().rstrip()


class Diagram:
    """A drawing of a model, which a notebook shows."""

    def __init__(self, svg: str) -> None:
        self._svg = svg

    def to_svg(self) -> str:
        """One SVG document."""
        return self._svg

    _repr_svg_ = to_svg
