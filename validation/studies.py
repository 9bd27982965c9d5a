"""Computes each bold number of docs/studies.md again, by the commands that the page gives its reader.

A row of a table runs the last command in an `sh` block above it, with the flags that the row quotes. Its bold numbers
are the values of the measures that it quotes, in order. The tables of Pareto fronts and alpha-cuts have readers of their
own, below.
"""

import argparse
import functools
import json
import math
import re
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from comparison import ROOT, Refusal

PAGE = ROOT / "docs/studies.md"
BOLD = re.compile(r"\*\*(.+?)\*\*")
NUMBER = re.compile(r"\d(?:[\d,]*\d)?(?:\.\d+)?(?:e-?\d+)?%?")

LEVELS = range(1, 5)
TABLE_4 = [[10, 13, 19, 25], [13, 20, 23, 26], [19, 23, 26, 32], [25, 29, 32, 38]]
"""Clarhaut's cheapest costs, by the level of the false alarm and then by that of the missed fire."""
TABLE_5 = [(26, 36, 27), (28, 24, 18), (30, 9, 6), (31, 6, 12)]
"""Clarhaut's designs at levels 3 and 3: the cost, and the sequences to a missed fire and to a false alarm."""

Run = Callable[..., Any]
"""Gives the JSON report of a line's command, with any further flags."""


@dataclass(frozen=True)
class Line:
    """A line of the page that has bold numbers."""

    number: int
    text: str
    heading: str
    command: str

    @property
    def quoted(self) -> list[str]:
        return re.findall(r"`(.+?)`", self.text)

    @property
    def claims(self) -> list[str]:
        return [number for bold in BOLD.findall(self.text) for number in NUMBER.findall(bold)]

    @property
    def arguments(self) -> tuple[str, ...]:
        flags = " ".join(quoted for quoted in self.quoted if quoted.startswith("--"))
        _, verb, *rest = shlex.split(f"{self.command} {flags}")
        return ("sweep" if "--over" in rest else verb, *rest)

    @property
    def names(self) -> list[str]:
        return [quoted for quoted in self.quoted if not quoted.startswith("--")]


def lines(page: str) -> Iterator[Line]:
    heading, command, is_in_block = "", "", False
    for number, text in enumerate(page.splitlines(), 1):
        if text.startswith("```"):
            is_in_block = not is_in_block
        elif is_in_block:
            command = command[:-1] + text if command.endswith("\\") else text
        elif text.startswith("#"):
            heading = text.lstrip("# ")
        elif BOLD.search(text):
            yield Line(number, text, heading, command)


@functools.cache
def report(binary: Path, *arguments: str) -> Any:
    command = [str(binary), *arguments, "--format", "json"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise Refusal(f"{shlex.join(command)} exited {done.returncode}: {done.stdout[-1000:]}")
    return json.loads(done.stdout)


def numbers(found: Any, fields: list[str]) -> Iterator[float]:
    """Follows the fields of a JSON value, through lists and curves, to its numbers."""
    if isinstance(found, list) and fields and fields[0].isdigit():
        yield from numbers(found[int(fields[0])], fields[1:])
    elif isinstance(found, list):
        for item in found:
            yield from numbers(item, fields)
    elif not isinstance(found, dict):
        yield float(found)
    elif fields:
        yield from numbers(found[fields[0]], fields[1:])
    else:
        yield from numbers(found["curve" if "curve" in found else "value"], [])


def measures(line: Line, run: Run) -> Iterator[float]:
    """Measure by measure, and within each by the rows of a sweep. With `--activity`, a name may be a transition."""
    found = run()
    for name in line.names:
        measure, *fields = name.split(".")
        for row in found.get("sweep", [found]):
            yield from numbers((row.get("activity", {}).get("firings", {}) | row["measures"])[measure], fields)


def designs(front: Any, missed: int, false: int) -> list[tuple[float, int, int]]:
    """The cost and the two counts of each point of a front that has these levels."""
    points = (solution["objectives"] for solution in front["solutions"])
    return [(cost, a["count"], b["count"]) for cost, a, b in points if (a["cfr"], b["cfr"]) == (missed, false)]


def points(front: Any) -> int:
    return sum(len(designs(front, missed, false)) for missed in LEVELS for false in LEVELS)


def grid(line: Line, run: Run) -> Iterator[float]:
    """The row for a pair of levels has each front's number of points and range of costs; the last row, their totals."""
    levels = [int(level) for level in re.findall(r"\d", line.text.split("|")[1])]
    for name in ("front", "published", "classic", "published_classic"):
        if levels:
            costs = [cost for cost, _, _ in designs(run()["measures"][name], *levels)]
            yield from (len(costs), min(costs), max(costs))
        else:
            yield points(run()["measures"][name])


def counts(line: Line, run: Run) -> Iterator[float]:
    """The two counts of every point that has levels 3 and 3 and one of the costs of Table 5."""
    optimal = designs(run()["measures"][line.names[0]], 3, 3)
    for wanted, _, _ in TABLE_5:
        yield from (count for cost, *pair in optimal if cost == wanted for count in pair)


def reading(_line: Line, run: Run) -> Iterator[float]:
    """How many costs of Table 4 and designs of Table 5 come out, and the sizes of the temporal and classic fronts."""
    front = run()["measures"]["front"]
    cells = ((designs(front, a, b), TABLE_4[b - 1][a - 1]) for a in LEVELS for b in LEVELS)
    yield sum(bool(optimal) and min(optimal)[0] == cheapest for optimal, cheapest in cells)
    yield len(set(TABLE_5) & set(designs(front, 3, 3)))
    yield from (points(front), points(run()["measures"]["classic"]))


def alpha_cut(line: Line, run: Run) -> Iterator[float]:
    """Both ends of the row's cut, by each engine, in units of 1e-4."""
    alpha = float(line.text.split("|")[1])
    for found in (run(), run("--engine", "markov")):
        (cut,) = (cut for cut in found["measures"]["pfd"]["alpha_cuts"] if math.isclose(cut["alpha"], alpha))
        yield from (cut["low"] / 1e-4, cut["high"] / 1e-4)


READERS: dict[str, Callable[[Line, Run], Iterator[float]]] = {
    "Table 4": alpha_cut,
    "Tables 4 and 6": grid,
    "Table 5": counts,
    "Other readings": reading,
}


def like(claim: str, value: float) -> str:
    """The value, written as the claim is and to as many places."""
    digits, is_percent = claim.removesuffix("%"), claim.endswith("%")
    places = len(digits.split("e")[0].partition(".")[2])
    value *= 100 if is_percent else 1
    if "e" in digits:
        return f"{value:.{places}e}".replace("e-0", "e-")
    # The last zeros of a whole number of thousands only fill its places.
    filling = len(digits.replace(",", "")) - len(digits.replace(",", "").rstrip("0")) if "," in digits else 0
    return f"{round(value, places or -filling):,.{places}f}" + "%" * is_percent


def corrected(line: Line, values: list[float]) -> str:
    if len(values) != len(line.claims):
        sys.exit(f"{PAGE.name}:{line.number}: has {len(line.claims)} bold numbers, but its command gives {values}")
    left = iter(values)
    return BOLD.sub(lambda bold: NUMBER.sub(lambda claim: like(claim[0], next(left)), bold[0]), line.text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/depc")
    parser.add_argument("--write", action="store_true", help="correct the page; the verdicts must then be read again")
    arguments = parser.parse_args()
    page, checked, wrong = PAGE.read_text(), 0, 0
    for line in lines(page):
        run = functools.partial(report, arguments.binary.resolve(), *line.arguments)
        text = corrected(line, list(READERS.get(line.heading, measures)(line, run)))
        checked += len(line.claims)
        if text != line.text:
            wrong += 1
            print(f"{PAGE.name}:{line.number}: depc {shlex.join(line.arguments)}\n- {line.text}\n+ {text}")
            page = page.replace(line.text, text)
    print(f"{PAGE.name}: {checked} numbers computed, and {wrong} lines differ")
    if arguments.write:
        PAGE.write_text(page)
    sys.exit(checked == 0 or (wrong > 0 and not arguments.write))


if __name__ == "__main__":
    main()
