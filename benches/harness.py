"""What the benchmarks share: running a process, and a row of the table.

Each benchmark module has `def rows(bench: Bench) -> Iterator[Row]`, and ends with `main(rows)`.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Run:
    """One whole process. Times are in seconds."""

    cpu: float
    wall: float
    megabytes: float
    status: int
    output: str

    def measures(self) -> Any:
        return json.loads(self.output)["measures"]


@dataclass(frozen=True)
class Row:
    """One line of the table. A figure that falls short of its target is also named on standard error."""

    work: str
    measured: str
    peer: str
    target: str
    met: bool

    def __str__(self) -> str:
        return f"| {self.work} | {self.measured} | {self.peer} |"


def run_once(command: Sequence[str | Path]) -> Run:
    """Its memory is not measured."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        return Run(usage.ru_utime + usage.ru_stime, wall, math.nan, process.returncode, output.read())


def run_for_memory(command: Sequence[str | Path]) -> Run:
    # A child's peak memory starts at its parent's, so GNU time, which is small, stands between. It adds a millisecond.
    with tempfile.NamedTemporaryFile("r") as peak:
        done = run_once(["/usr/bin/time", "-q", "-f", "%M", "-o", peak.name, *command])
        return replace(done, megabytes=int(peak.read()) / 1024)


def run(command: Sequence[str | Path]) -> Run:
    """The quickest of up to five runs; a slow command runs once."""
    runs = [run_for_memory(command)]
    while len(runs) < 5 and sum(done.wall for done in runs) < 0.5:
        runs.append(run_once(command))
    return replace(min(runs, key=lambda done: done.cpu), megabytes=runs[0].megabytes)


@dataclass(frozen=True)
class Bench:
    binary: Path
    data: Path
    """Holds `aralia/`, `galileo/`, `nets/` and `open-psa/`."""
    scratch: Path

    def depc(self, *arguments: str | Path) -> Run:
        """Runs `depc run … --format json`, which must succeed."""
        done = run([self.binary, "run", *arguments, "--format", "json"])
        if done.status != 0:
            raise RuntimeError(f"depc run {' '.join(map(str, arguments))} exited {done.status}: {done.output[:500]}")
        return done


def main(*benchmarks: Callable[[Bench], Iterator[Row]]) -> None:
    parser = argparse.ArgumentParser(description="Measures depc beside its peers.")
    parser.add_argument("data", type=Path, help="the folder of public models; see docs/benchmarks.md")
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/depc")
    arguments = parser.parse_args()
    print("| Work | depc | Peer |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.binary.resolve(), arguments.data.resolve(), Path(scratch))
        for benchmark in benchmarks:
            for row in benchmark(bench):
                print(row, flush=True)
                if not row.met:
                    print(f"{row.work}: short of {row.target}", file=sys.stderr)
