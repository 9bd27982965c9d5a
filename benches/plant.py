"""A repairable block diagram of units that wear, beside RePyability's renewal equations and its compiled simulator."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from math import log
from typing import Any

# The peer gets one thread, as depc does. These are read when numpy and numba are first imported.
os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1"))

from harness import ROOT, Bench, Row, main
from repyability import RepairableRBD
from surpyval import LogNormal, Weibull

MODEL = ROOT / "examples/plant/worn_pairs.dep"
MISSION = 87_600.0
# The numbers of units, each with the peer's histories. depc runs ten times as many.
SIZES = {20: 10_000, 200: 1_000}


def diagram(units: int) -> Any:
    stages: list[Sequence[int | str]] = [["in"], *([unit, unit + 1] for unit in range(1, units, 2)), ["out"]]
    edges = [(a, b) for before, after in pairwise(stages) for a in before for b in after]
    laws = {
        unit: {
            "reliability": Weibull.from_params([4000 + 4000 * unit / units, 1.5 + unit / units]),
            "repairability": LogNormal.from_params([log(24 + 24 * unit / units), 0.8]),
        }
        for unit in range(1, units + 1)
    }
    return RepairableRBD(edges, laws)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def solved(bench: Bench, units: int) -> Row:
    """The peer's time leaves out its imports and the building of its diagram; depc's is that of the whole process."""
    ours = bench.depc(MODEL, "--set", f"n={units}", "--threads", "1")
    found = ours.measures()["unavailability"]
    seconds, theirs = timed(partial(diagram(units).mission_unavailability, MISSION))
    assert found["engine"] == "bdd" and found["error"] <= 1e-6 * found["value"]
    gap = abs(theirs / found["value"] - 1)
    assert gap <= 1e-4
    ratio = seconds / ours.cpu
    return Row(
        f"worn_pairs.dep, {units} units, solved",
        f"{ours.cpu:.3f} s, to {found['error'] / found['value']:.0e}",
        f"RePyability {seconds:.2f} s, {gap:.0e} apart: {ratio:.0f}×",
        "20×",
        ratio >= 20,
    )


def simulated(bench: Bench, units: int, histories: int) -> Row:
    flags = ["--engine", "simulation", "--histories", str(10 * histories), "--threads", "1"]
    ours = bench.depc(MODEL, "--set", f"n={units}", *flags)
    plain = {"control_variate": False, "conditional": False}
    simulate = partial(diagram(units).availability, MISSION, seed=1, engine="numba", n_jobs=1, **plain)
    # Neither its compilation nor what each call takes to begin is timed.
    simulate(mc_samples=10)
    start, _ = timed(partial(simulate, mc_samples=10))
    seconds = timed(partial(simulate, mc_samples=10 + histories))[0] - start
    ratio = 10 * seconds / ours.cpu
    return Row(
        f"worn_pairs.dep, {units} units, simulated",
        f"{10 * histories / ours.cpu:,.0f} histories/s",
        f"RePyability with numba {histories / seconds:,.0f}/s: {ratio:.1f}×",
        "4×",
        ratio >= 4,
    )


def rows(bench: Bench) -> Iterator[Row]:
    for units, histories in SIZES.items():
        yield solved(bench, units)
        yield simulated(bench, units, histories)


if __name__ == "__main__":
    main(rows)
