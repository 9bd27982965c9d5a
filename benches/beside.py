"""The speed of one binary beside another, on one run from each family of benchmarks. It needs no peer.

The two take turns, so that a change in the machine's speed falls on both. The least CPU time of each counts.
"""

import argparse
import statistics
from pathlib import Path

from harness import ROOT, Row, run_once

ALLOWED = 1.05
"""The greatest ratio of the times."""


def workloads(data: Path) -> dict[str, list[str | Path]]:
    examples, simulate = ROOT / "examples", ["--engine", "simulation", "--histories"]
    galileo: list[str | Path] = [data / "galileo/bench/qvbs_sf.3-4.dft", "--measure=u = unreliability(top, 1 h)"]
    return {
        "a BDD, edf9204": [data / "aralia/edf9204.xml", "--measure=p = probability(top)"],
        "cut sets, edfpa14b": [data / "aralia/edfpa14b.xml", "--measure=c = cut_sets(top)"],
        "an event tree, MLOCA": [data / "open-psa/GenericPWR/MLOCA.xml"],
        "kanban with 4 cards": [examples / "markov/kanban.dep", "--set=n=4"],
        "simulate a Galileo tree": [*galileo, *simulate, "3e6"],
        "simulate `oven.dep`": [examples / "simulation/oven.dep", *simulate, "1e5"],
        "simulate `heated_tank.dep`": [examples / "simulation/heated_tank.dep", *simulate, "1e4"],
        "draws, `BSCU.xml`": [data / "open-psa/BSCU/BSCU.xml", "--samples=300000"],
        "a front, 400 stages": [examples / "design/allocation.dep", "--set=n=400", "--set=budget=4000"],
        "read and compile das9701": [data / "aralia/das9701.xml", "--measure=one = 1"],
    }


def row(work: str, ratio: float, peer: str) -> Row:
    return Row(work, f"{ratio:.2f} times as long", peer, f"at most {ALLOWED}", ratio <= ALLOWED)


def cpu(binary: Path, arguments: list[str | Path]) -> float:
    done = run_once([binary.resolve(), "run", *arguments, "--threads=1", "--format=json"])
    if done.status != 0:
        raise RuntimeError(f"{binary} exited {done.status}: {done.output[-500:]}")
    return done.cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public models; see docs/benchmarks.md")
    parser.add_argument("new", type=Path)
    parser.add_argument("old", type=Path)
    parser.add_argument("--rounds", type=int, default=5)
    given = parser.parse_args()
    print("| Work | depc | Peer |\n|---|---|---|")
    ratios = []
    for work, arguments in workloads(given.data).items():
        rounds = [(cpu(given.new, arguments), cpu(given.old, arguments)) for _ in range(given.rounds)]
        new, old = (min(times) for times in zip(*rounds, strict=True))
        ratios.append(new / old)
        print(row(work, new / old, f"{old:.2f} s"), flush=True)
    print(row("their geometric mean", statistics.geometric_mean(ratios), ""))


if __name__ == "__main__":
    main()
