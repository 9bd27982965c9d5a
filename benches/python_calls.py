"""A small model that Python runs again and again with new values. It needs the package: `pip install .`"""

import statistics
import time

import depc
from harness import ROOT

CALLS = 2000


def main() -> None:
    chain = depc.load(ROOT / "examples/markov/simplex.dep")
    tree = depc.load(ROOT / "examples/starters/tree.dep")
    print("| Work | Median time of a call | CPU time of a call |\n|---|---|---|")
    for work, timed, measure in (("a fault tree", tree, "unavailability"), ("a Markov chain", chain, "mta_1")):
        walls, values, start = [], set(), time.process_time()
        for call in range(CALLS):
            before = time.perf_counter()
            values.add(timed.run(set={"lambda": f"{1 + call / CALLS}e-4/h"}, only=measure)[measure].value)
            walls.append(time.perf_counter() - before)
        cpu = (time.process_time() - start) / CALLS
        assert len(values) == CALLS
        print(f"| {work}, with a new rate | {1000 * statistics.median(walls):.2f} ms | {1000 * cpu:.2f} ms |")


if __name__ == "__main__":
    main()
