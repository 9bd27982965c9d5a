"""Monte Carlo: fault tree histories beside Storm's simulator, the oven beside a loop written for it, and rare events."""

import os
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean

import stormpy.dft
from harness import ROOT, Bench, Row, main, run

EXAMPLES = ROOT / "examples/simulation"
TREE_HISTORIES = 10_000_000
STORM_HISTORIES = 50_000
OVEN_HISTORIES = 500_000


def simulate(model: Path, histories: int, threads: int = 1) -> list[str | Path]:
    return [model, "--engine", "simulation", "--histories", str(histories), "--threads", str(threads)]


def storm_simulation(path: Path) -> tuple[float, float]:
    """Histories a second, without the time to load the tree, and the share that fail within an hour."""
    tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(str(path)))
    stormpy.dft.developer.compute_dependency_conflicts(tree, use_smt=False)
    simulator = stormpy.dft.DFTSimulator(tree, seed=1)
    start = time.process_time()
    failed = simulator.simulate_traces(1.0, STORM_HISTORIES)
    return STORM_HISTORIES / (time.process_time() - start), failed / STORM_HISTORIES


def trees(bench: Bench) -> Iterator[Row]:
    ratios = []
    for path in sorted((bench.data / "galileo/bench").glob("*.dft")):
        measure = ["--measure", "u = unreliability(top, 1 h)", "--without", "rare-events"]
        ours = bench.depc(*simulate(path, TREE_HISTORIES), *measure)
        speed, share = storm_simulation(path)
        value = ours.measures()["u"]["value"]
        assert abs(value - share) <= 4 * (value * (1 - value) / STORM_HISTORIES) ** 0.5 + 2 / STORM_HISTORIES, path
        ratios.append(TREE_HISTORIES / ours.cpu / speed)
        yield Row(
            f"simulate {path.stem}",
            f"{TREE_HISTORIES / ours.cpu / 1e6:.1f} million histories/s",
            f"Storm {speed:,.0f}/s: {ratios[-1]:.0f}×",
            "50×",
            ratios[-1] >= 50,
        )
    mean = geometric_mean(ratios)
    yield Row("simulate dynamic fault trees", "geometric mean", f"{mean:.0f}× Storm", "50×", mean >= 50)


def oven(bench: Bench) -> Iterator[Row]:
    loop = bench.scratch / "by_hand"
    subprocess.run(["rustc", "-O", "--edition", "2024", ROOT / "benches/oven/by_hand.rs", "-o", loop], check=True)
    by_hand = run([loop, str(OVEN_HISTORIES)])
    one, two = (bench.depc(*simulate(EXAMPLES / "oven.dep", OVEN_HISTORIES, threads)) for threads in (1, 2))
    low, high = one.measures()["mttff"]["ci"]
    assert abs(float(by_hand.output.split()[0]) - (low + high) / 2) < 1.5 * (high - low)
    assert one.output == two.output
    ratio = one.cpu / by_hand.cpu
    yield Row(
        "oven.dep",
        f"{one.cpu / OVEN_HISTORIES * 1e6:.1f} µs a history",
        f"by hand {by_hand.cpu / OVEN_HISTORIES * 1e6:.1f} µs: {ratio:.1f}× its time",
        "at most 3×",
        ratio <= 3,
    )
    if (os.cpu_count() or 1) >= 2:
        gain = one.wall / two.wall
        yield Row("oven.dep on two threads", f"{two.wall:.2f} s", f"{gain:.2f}× one thread", "1.8×", gain >= 1.8)


def rare(bench: Bench) -> Iterator[Row]:
    flags = ["--only", "loss", "--engine", "simulation", "--precision", "5%", "--threads", "1"]
    done = bench.depc(EXAMPLES / "rare.dep", *flags)
    loss = done.measures()["loss"]
    assert loss["ci"][1] - loss["ci"][0] <= 0.1 * loss["value"]
    yield Row("rare.dep to 5%", f"{done.cpu:.2f} s", "plain sampling: 10¹⁶ histories", "2 s", done.cpu <= 2)


def rows(bench: Bench) -> Iterator[Row]:
    yield from trees(bench)
    yield from oven(bench)
    yield from rare(bench)


if __name__ == "__main__":
    main(rows)
