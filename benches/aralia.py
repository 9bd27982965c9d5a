"""Fault trees beside SCRAM: the Aralia set, the trees that need bounds, and very deep and very wide ones."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

from harness import Bench, Row, Run, main, run

PROBABILITY = ("--measure", "p = probability(top)")
SLOWEST_FOR_SCRAM = "das9701"
BEYOND_SCRAM = "nus9601"
GENERIC_PWR = ("FRI-MCR", "LLOCA", "MLOCA")


def scram(tree: Path, report: Path) -> tuple[Run, float]:
    done = run(["scram", "--bdd", "--probability", "true", "-l", "1", tree, "-o", report])
    if done.status != 0:
        raise RuntimeError(f"scram exited {done.status} on {tree}")
    return done, float(report.read_text().split('probability="')[1].split('"')[0])


def probabilities(bench: Bench, trees: list[Path]) -> Iterator[Row]:
    pairs: dict[str, tuple[Run, Run]] = {}
    for tree in trees:
        ours, (theirs, expected) = bench.depc(tree, *PROBABILITY), scram(tree, bench.scratch / "report.xml")
        found = ours.measures()["p"]["value"]
        if not math.isclose(found, expected, rel_tol=1e-5):
            raise RuntimeError(f"{tree.stem}: depc gives {found}, SCRAM {expected}")
        pairs[tree.stem] = ours, theirs

    def total(work: str, names: list[str], target: int) -> Row:
        cpu = [sum(pairs[name][side].cpu for name in names) for side in (0, 1)]
        peak = [max(pairs[name][side].megabytes for name in names) for side in (0, 1)]
        measured = f"{cpu[0]:.2f} s, {peak[0]:.0f} MB ({cpu[1] / cpu[0]:.1f} times)"
        met = cpu[1] >= target * cpu[0] and peak[0] < peak[1]
        return Row(work, measured, f"SCRAM {cpu[1]:.2f} s, {peak[1]:.0f} MB", f"{target} times, less memory", met)

    yield total(f"Aralia probability, {len(pairs)} trees", list(pairs), 10)
    yield total(f"The same without {SLOWEST_FOR_SCRAM}", [name for name in pairs if name != SLOWEST_FOR_SCRAM], 5)
    closest = min(pairs, key=lambda name: pairs[name][1].cpu / pairs[name][0].cpu)
    ours, theirs = pairs[closest]
    work = f"The tree with the least gain, {closest}"
    yield Row(work, f"{ours.cpu:.3f} s", f"SCRAM {theirs.cpu:.3f} s", "no slower", ours.cpu <= theirs.cpu)


def cut_sets(bench: Bench, trees: list[Path]) -> Row:
    cpu = sum(bench.depc(tree, "--measure", "c = cut_sets(top)").cpu for tree in trees)
    return Row(f"Aralia cut set counts, {len(trees)} trees", f"{cpu:.1f} s", "", "30 s", cpu < 30)


def frontier(work: str, done: Run) -> Row:
    bounds = [measure["bounds"] for measure in done.measures().values() if "bounds" in measure]
    gap = max(((high - low) / low if low else math.inf for low, high in bounds), default=0.0)
    measured = f"{done.cpu:.2f} s, {done.megabytes:.0f} MB, " + (f"bounds within {gap:.2%}" if bounds else "exact")
    return Row(work, measured, "", "60 s, 4 GB, 1%", done.cpu < 60 and done.megabytes < 4096 and gap <= 0.01)


def chain(size: int) -> str:
    gates = (f"event g{i} = g{i - 1} {'or' if i % 2 else 'and'} f[{i}]" for i in range(2, size + 1))
    return "event g1 = f[1]\n" + "\n".join(gates) + f"\nevent top = g{size}"


def overlapping_pairs(size: int) -> str:
    return f"event top = any([f[i] and f[i + 1] for i in 1..{size - 1}])"


def growth(bench: Bench, work: str, logic: Callable[[int], str]) -> Row:
    def cpu(size: int) -> float:
        model = bench.scratch / "generated.dep"
        model.write_text(f"failure f[{size}] {{ probability = 1e-3 }}\n{logic(size)}\n")
        return bench.depc(model, *PROBABILITY).cpu

    small, large = cpu(10_000), cpu(100_000)
    return Row(work, f"{large:.2f} s", f"a tenth of it: {small:.3f} s", "near 10 times as long", large < 20 * small)


def rows(bench: Bench) -> Iterator[Row]:
    folder = bench.data / "aralia"
    trees = [tree for tree in sorted(folder.glob("*.xml")) if tree.stem != BEYOND_SCRAM]
    yield from probabilities(bench, trees)
    yield cut_sets(bench, trees)
    yield frontier(BEYOND_SCRAM, bench.depc(folder / f"{BEYOND_SCRAM}.xml", *PROBABILITY))
    for name in GENERIC_PWR:
        yield frontier(
            f"Generic PWR {name}, every sequence", bench.depc(bench.data / f"open-psa/GenericPWR/{name}.xml")
        )
    yield growth(bench, "A chain of 100,000 gates", chain)
    yield growth(bench, "One `or` of 100,000 overlapping pairs", overlapping_pairs)


if __name__ == "__main__":
    main(rows)
