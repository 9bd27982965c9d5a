"""Pareto fronts: whole processes, JSON output included."""

from collections.abc import Iterator

from harness import ROOT, Bench, Row, main

EXAMPLES = ROOT / "examples/design"


def allocation_front(stages: int, budget: int) -> list[tuple[int, float]]:
    """The front of `allocation.dep`, by the textbook dynamic programme over whole costs."""
    survival = {0: 1.0}
    for stage in range(1, stages + 1):
        p, price = (0.8 + 4.8 * stage / stages) / stages, 2 + stage % 5
        options = [(price, p), (2 * price, p**2), (3 * price, p**3), (2 * price + 1, p / 40)]
        best: dict[int, float] = {}
        for spent, chance in survival.items():
            for cost, failure in options:
                if spent + cost <= budget:
                    best[spent + cost] = max(best.get(spent + cost, 0.0), chance * (1 - failure))
        survival = best
    front: list[tuple[int, float]] = []
    for cost, chance in sorted(survival.items()):
        if not front or 1 - chance < front[-1][1]:
            front.append((cost, 1 - chance))
    return front


def rows(bench: Bench) -> Iterator[Row]:
    fire = bench.depc(EXAMPLES / "fire.dep", "--only", "front")
    points = len(fire.measures()["front"]["solutions"])
    yield Row(
        "`fire.dep`: cost against two levels",
        f"{fire.cpu * 1000:.0f} ms, {fire.megabytes:.0f} MB, {points} points",
        "none",
        "under 100 ms and 100 MB",
        fire.cpu < 0.1 and fire.megabytes < 100,
    )

    for stages, budget, seconds in [(40, 400, 0.1), (400, 4000, 5.0)]:
        done = bench.depc(EXAMPLES / "allocation.dep", "--set", f"n={stages}", "--set", f"budget={budget}")
        found = [solution["objectives"] for solution in done.measures()["front"]["solutions"]]
        expected = allocation_front(stages, budget)
        agrees = len(found) == len(expected) and all(
            ours[0] == cost and abs(ours[1] - failure) <= 1e-9 * failure
            for ours, (cost, failure) in zip(found, expected, strict=True)
        )
        yield Row(
            f"`allocation.dep`: {stages} stages, budget {budget}",
            f"{done.cpu * 1000:.0f} ms, {done.megabytes:.0f} MB, {len(found)} points",
            f"a dynamic programme finds {'the same front' if agrees else 'another front'}",
            f"under {seconds:g} s",
            done.cpu < seconds and agrees,
        )

    loop = bench.depc(EXAMPLES / "safety-loop.dep")
    front = loop.measures()["sil_3"]
    yield Row(
        f"`safety-loop.dep`: cost against PFDavg, {front['architectures']} architectures",
        f"{loop.cpu * 1000:.0f} ms, {len(front['solutions'])} points",
        "none",
        "under 1 s",
        loop.cpu < 1,
    )


if __name__ == "__main__":
    main(rows)
