"""The Markov engine beside Storm: the kanban net, and the dynamic fault trees of the QVBS.

Storm is timed inside this process, so without Python's start-up. depc is timed as a whole process.
"""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import stormpy
import stormpy.dft
from harness import ROOT, Bench, Row, main

KANBAN = ROOT / "examples/markov/kanban.dep"
MISSIONS = {"mcs": 0.1, "vgs": 10_000.0}


def timed(work: Callable[[], float]) -> tuple[float, float]:
    """The value, and the least CPU time of up to five runs."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 0.5:
        start = time.process_time()
        value = work()
        times.append(time.process_time() - start)
    return value, min(times)


def require_agreement(work: str, ours: float, theirs: float, tolerance: float) -> None:
    if not math.isclose(ours, theirs, rel_tol=tolerance):
        raise RuntimeError(f"{work}: depc gives {ours}, and Storm {theirs}")


def storm_kanban(path: Path, sound: bool) -> float:
    net, properties = stormpy.parse_jani_model(str(path), property_filter=["throughput"])
    net, properties = stormpy.instantiate_constants(net, "t=4", properties)
    model = stormpy.build_model(net, properties)
    settings: dict[str, Any] = {} if sound else {"environment": stormpy.Environment()}
    return float(stormpy.model_checking(model, properties[0], **settings).get_value(model.initial_states[0]))


def storm_tree(path: Path, question: str, modules: bool) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(str(path)))
        stormpy.dft.developer.compute_dependency_conflicts(tree, use_smt=False)
        environment = stormpy.dft.DftEnvironment()
        environment.analysis_environment.use_modularisation = modules
        return float(stormpy.dft.analyze_dft(tree, stormpy.parse_properties(question), environment=environment)[0])


def kanban(bench: Bench) -> Iterator[Row]:
    ours = bench.depc(KANBAN, "--set", "n=4", "--threads", "1")
    for sound, name, target, tolerance in [(True, "sound default", 20, 1e-5), (False, "unsound setting", 6, 1e-2)]:
        value, cpu = timed(lambda: storm_kanban(bench.data / "nets/kanban.jani", sound))  # noqa: B023
        require_agreement("kanban", ours.measures()["throughput"]["value"], value, tolerance)
        peer = f"Storm's {name}: {cpu:.1f} s, ratio {cpu / ours.cpu:.1f}"
        yield Row(
            "kanban with 4 cards, one thread", f"{ours.cpu:.2f} s", peer, f"ratio {target}", cpu >= target * ours.cpu
        )
    large = bench.depc(KANBAN, "--set", "n=5")
    yield Row("kanban with 5 cards", f"{large.cpu:.1f} s, {large.megabytes:.0f} MB", "", "1 GB", large.megabytes < 1000)


def trees(bench: Bench) -> Iterator[Row]:
    paths = sorted((bench.data / "galileo/bench").glob("*.dft"))
    for quantity in ["unreliability", "mttf"]:
        ours, theirs = [], []
        for path in paths:
            hours = next((hours for family, hours in MISSIONS.items() if family in path.name), 1.0)
            timeless = quantity == "mttf"
            run = bench.depc(path, "--measure", "m = mttf(top)" if timeless else f"m = unreliability(top, {hours} h)")
            question = 'Tmin=? [F "failed"]' if timeless else f'Pmin=? [F<={hours} "failed"]'
            # Storm cannot split a tree for a mean time.
            settings = [False] if timeless else [False, True]
            results = [timed(lambda: storm_tree(path, question, modules)) for modules in settings]  # noqa: B023
            value, cpu = min(results, key=lambda result: result[1])
            require_agreement(path.name, run.measures()["m"]["value"], value, 1e-4)
            ours.append(run.cpu)
            theirs.append(cpu)
        ratios = [peer / own for own, peer in zip(ours, theirs, strict=True)]
        mean = math.prod(ratios) ** (1 / len(ratios))
        yield Row(
            f"{quantity} of {len(paths)} Galileo trees",
            f"{1e3 * min(ours):.1f} to {1e3 * max(ours):.1f} ms",
            f"Storm's best setting: {1e3 * min(theirs):.1f} to {1e3 * max(theirs):.0f} ms, "
            f"ratio {mean:.1f} (geometric mean), {min(ratios):.1f} at least",
            "ratio 10, and none slower",
            mean >= 10 and min(ratios) >= 1,
        )


def rows(bench: Bench) -> Iterator[Row]:
    yield from kanban(bench)
    yield from trees(bench)


if __name__ == "__main__":
    main(rows)
