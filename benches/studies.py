"""The compiler, start-up, and the studies over imprecise and uncertain parameters."""

from collections.abc import Iterator
from pathlib import Path

from harness import ROOT, Bench, Row, main, run


def generated_tree(bench: Bench, failures: int) -> Path:
    """One statement for each failure and gate: pairs under groups of ten."""
    lines = [f"failure f{i} {{ rate = {1 + i % 97}e-7/h, mttr = {1 + i % 24} h }}" for i in range(failures)]
    lines += [f"event pair{i} = f{2 * i} and f{2 * i + 1}" for i in range(failures // 2)]
    groups = range(failures // 20)
    lines += [f"event group{g} = " + " or ".join(f"pair{10 * g + i}" for i in range(10)) for g in groups]
    lines += ["event top = " + " or ".join(f"group{g}" for g in groups), "measure p = probability(top, 1 year)"]
    path = bench.scratch / f"tree{failures}.dep"
    path.write_text("\n".join(lines) + "\n")
    return path


def fuzzy_tree(bench: Bench, common_causes: bool) -> Path:
    """50 fuzzy parameters. With common causes half of them are beta factors, which need a search."""
    stage = """component Stage {
    param lambda = fuzzy(1e-6/h, 2e-6/h, 5e-6/h)
    param beta = fuzzy(2%, 5%, 10%)
    failure unit[3] { rate = lambda }
    COMMON
}
part stage[25]: Stage
measure p = probability(any(stage[*].lost), 1 year)
"""
    grouped = "ccf common = beta_factor(unit[*], beta); event lost = at_least(2, unit[*])"
    apart = "failure common { probability = beta / 100 }; event lost = at_least(2, unit[*]) or common"
    path = bench.scratch / "fuzzy.dep"
    path.write_text(stage.replace("COMMON", grouped if common_causes else apart))
    return path


def rows(bench: Bench) -> Iterator[Row]:
    small, large = (run([bench.binary, "check", generated_tree(bench, size)]) for size in (10_000, 100_000))
    assert small.status == large.status == 0
    slower, larger = large.cpu / small.cpu, large.megabytes / small.megabytes
    yield Row(
        "compile 100,000 failures",
        f"{large.cpu:.2f} s, {large.megabytes:.0f} MB",
        f"{slower:.1f}× the time and {larger:.1f}× the memory of 10,000",
        "about 10×",
        max(slower, larger) < 13,
    )

    start = bench.depc(ROOT / "examples/starters/tree.dep").wall
    yield Row("a small model, whole process", f"{1000 * start:.1f} ms", "", "under 10 ms", start < 0.01)

    cuts = bench.depc(ROOT / "examples/sis/overpressure.dep").cpu
    yield Row("`overpressure.dep` with all its cuts", f"{1000 * cuts:.0f} ms", "", "under 50 ms", cuts < 0.05)

    for common_causes, kind in ((False, "all monotone"), (True, "25 searched")):
        took = bench.depc(fuzzy_tree(bench, common_causes)).cpu
        yield Row(f"a tree with 50 fuzzy parameters, {kind}", f"{1000 * took:.0f} ms", "", "under 1 s", took < 1)

    for name, top in (("SmallTree/SmallTree.xml", "top"), ("BSCU/BSCU.xml", "LossOfBrakingCommands")):
        tree = bench.data / "open-psa" / name
        ours = bench.depc(tree, "--samples", "100000", "--threads", "1", "--measure", f"p = probability({top})")
        peer = run(["scram", "--bdd", "--uncertainty", "true", "--num-trials", "100000", "-l", "1", tree])
        assert peer.status == 0 and "uncertainty" in ours.measures()["p"]
        ratio = peer.cpu / ours.cpu
        yield Row(
            f"100,000 draws, `{tree.name}`, one thread",
            f"{1000 * ours.cpu:.0f} ms",
            f"SCRAM {1000 * peer.cpu:.0f} ms: {ratio:.1f}×",
            "3×",
            ratio >= 3,
        )


if __name__ == "__main__":
    main(rows)
