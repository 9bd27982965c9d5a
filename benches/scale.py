"""Large and stiff Markov chains of the QVBS beside Storm, bounds on one that is too large to list, and two threads.

Storm builds its model once for each row, and that time counts. Its time is the least among its settings that give the
right value to 1%, and each setting runs in a process of its own, which is ended once it can no longer be the quickest.
"""

import json
import math
import multiprocessing
import resource
import time
from collections.abc import Iterator
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import stormpy
from harness import ROOT, Bench, Row, main, run_once

EXAMPLES = ROOT / "examples/markov"
MOST_SECONDS = 600.0


@dataclass(frozen=True)
class Work:
    model: str
    size: str
    constants: str
    """The same size for Storm, with the times that its properties need."""
    measure: str
    target: float


WORKS = [
    Work("cluster", "n=128", "N=128,T=2000,t=20", "qos1", 10),
    Work("cluster", "n=128", "N=128,T=2000,t=20", "premium_steady", 10),
    Work("tandem", "c=127", "c=127,T=1000,t=0.2", "customers", 2),
    Work("tandem", "c=511", "c=511,T=1000,t=0.2", "customers", 10),
]


def check(path: Path, work: Work, sound: bool, seconds: float, answer: Connection) -> None:
    """Sends the value and its CPU time, unless that exceeds `seconds`."""
    resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(seconds + 1),) * 2)
    start = time.process_time()
    chain, properties = stormpy.parse_jani_model(str(path), property_filter=[work.measure])
    chain, properties = stormpy.instantiate_constants(chain, work.constants, properties)
    model = stormpy.build_model(chain, properties)
    settings: dict[str, Any] = {} if sound else {"environment": stormpy.Environment()}
    value = stormpy.model_checking(model, properties[0], **settings).get_value(model.initial_states[0])
    answer.send((float(value), time.process_time() - start))


def storm(path: Path, work: Work, ours: float) -> float:
    best = math.inf
    for sound in [False, True]:
        receiver, sender = multiprocessing.Pipe(duplex=False)
        process = multiprocessing.Process(target=check, args=(path, work, sound, min(best, MOST_SECONDS), sender))
        process.start()
        process.join()
        if receiver.poll():
            value, cpu = receiver.recv()
            best = min(best, cpu) if math.isclose(value, ours, rel_tol=1e-2) else best
    if math.isinf(best):
        raise RuntimeError(f"{work}: no setting of Storm gives depc's {ours}")
    return best


def beside_storm(bench: Bench) -> Iterator[Row]:
    for work in WORKS:
        ours = bench.depc(EXAMPLES / f"{work.model}.dep", "--set", work.size, "--only", work.measure, "--threads", "1")
        cpu = storm(bench.data / f"nets/{work.model}.jani", work, ours.measures()[work.measure]["value"])
        yield Row(
            f"{work.model} with {work.size}, `{work.measure}`",
            f"{ours.cpu:.2f} s",
            f"Storm's fastest setting: {cpu:.2f} s, ratio {cpu / ours.cpu:.1f}",
            f"ratio {work.target:g}",
            cpu >= work.target * ours.cpu,
        )


def bounds(bench: Bench) -> Iterator[Row]:
    done = bench.depc(EXAMPLES / "shared_repair.dep", "--set", "groups=10", "--precision", "0.1%", "--threads", "1")
    half = max((high - low) / 2 / low for low, high in (measure["bounds"] for measure in done.measures().values()))
    yield Row(
        "40 items with two crews, both measures",
        f"{done.cpu:.1f} s, {done.megabytes:.0f} MB, bounds of ±{half:.3%}",
        "",
        "5 s, 1 GB, ±0.1%",
        done.cpu <= 5 and done.megabytes <= 1000 and half <= 1e-3,
    )


def curve(bench: Bench) -> Iterator[Row]:
    def cpu(times: str) -> float:
        asked = ["--measure", f"m = unreliability(not minimum, {times})", "--only", "m"]
        return bench.depc(EXAMPLES / "cluster.dep", "--set", "n=128", *asked, "--threads", "1").cpu

    whole, last = cpu("20 h .. 2000 h step 20 h"), cpu("2000 h")
    peer = f"its last point: {last:.2f} s, ratio {whole / last:.1f}"
    yield Row("a curve of 100 points on that cluster", f"{whole:.2f} s", peer, "ratio 2 at most", whole <= 2 * last)


def threads(bench: Bench) -> Iterator[Row]:
    """By wall time, so it needs two idle cores."""
    command: list[str | Path] = [bench.binary, "run", EXAMPLES / "kanban.dep", "--set", "n=4", "--format", "json"]
    runs = [[run_once([*command, "--threads", count]) for count in ["1", "2"]] for _ in range(5)]
    if len({done.output for pair in runs for done in pair}) != 1 or not json.loads(runs[0][0].output)["measures"]:
        raise RuntimeError("kanban: the output depends on the threads")
    one, two = (min(pair[side].wall for pair in runs) for side in range(2))
    peer = f"one thread: {one:.2f} s, ratio {one / two:.2f}"
    yield Row("kanban with 4 cards, two threads", f"{two:.2f} s of wall time", peer, "ratio 1.6", one >= 1.6 * two)


def rows(bench: Bench) -> Iterator[Row]:
    yield from beside_storm(bench)
    yield from curve(bench)
    yield from bounds(bench)
    yield from threads(bench)


if __name__ == "__main__":
    main(rows)
