"""`depc diff` of each Aralia tree against itself with one gate changed, beside the count of its cut sets."""

import json
import statistics
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from pathlib import Path

from harness import Bench, Row, main, run

LARGEST = "edf9204"
TARGET = 3
# These take many times as long to count as the largest tree that is compared.
SKIPPED = ("nus9601", "das9701")


def with_one_gate_changed(tree: Path, changed: Path) -> None:
    """Takes a basic event from the middle one of the `or` gates that can spare one."""
    document = ET.parse(tree)
    gates = [gate for gate in document.iter("or") if len(gate) > 1 and gate.find("basic-event") is not None]
    gate = gates[len(gates) // 2]
    gate.remove(gate.findall("basic-event")[0])
    document.write(changed)


def rows(bench: Bench) -> Iterator[Row]:
    trees = [tree for tree in sorted((bench.data / "aralia").glob("*.xml")) if tree.stem not in SKIPPED]
    counts = {tree: bench.depc(tree, "--measure", "c = cut_sets(top)") for tree in trees}
    longest = next(count.cpu for tree, count in counts.items() if tree.stem == LARGEST)
    ratios: dict[str, float] = {}
    changed = bench.scratch / "changed.xml"
    for tree, count in counts.items():
        if count.cpu > longest:
            continue
        with_one_gate_changed(tree, changed)
        done = run([bench.binary, "diff", tree, changed, "--format", "json"])
        # Another input of the gate may cover the one that was taken, and the two trees are then equivalent.
        if done.status > 1:
            raise RuntimeError(f"the diff of {tree.stem} exited {done.status}: {done.output[:500]}")
        before = json.loads(done.output)["diff"]["events"].get("top", {}).get("before")
        if before not in (None, count.measures()["c"]["count"]):
            raise RuntimeError(f"{tree.stem}: the diff counts {before} cut sets")
        ratios[tree.stem] = done.cpu / count.cpu
    worst = max(ratios, key=lambda name: ratios[name])
    within = sum(ratio <= TARGET for ratio in ratios.values())
    measured = f"{statistics.median(ratios.values()):.1f} times at the median; {within} within {TARGET} times"
    work = f"The diff of one changed gate, {len(ratios)} Aralia trees"
    yield Row(work, measured, "counting the cut sets", f"{TARGET} times", within == len(ratios))
    for work, name in ((f"The same for {LARGEST}", LARGEST), (f"The same at its worst, {worst}", worst)):
        yield Row(work, f"{ratios[name]:.1f} times", "counting the cut sets", f"{TARGET} times", ratios[name] <= TARGET)


if __name__ == "__main__":
    main(rows)
