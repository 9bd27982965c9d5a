"""What an HTML report costs beyond its analysis, for trees of about 2,000 gates."""

import random
from collections.abc import Iterator
from pathlib import Path

from harness import Bench, Row, main, run

GATES = 2000


def balanced() -> str:
    """Each gate has two gates or failures beneath it, one failure of its own, and now and then a shared one."""
    chance = random.Random(1)
    lines = [f"failure shared[20] {{ rate = 1e-6/h }}\nfailure own[{2 * GATES + 1}] {{ rate = 1e-5/h, mttr = 8 h }}"]
    for gate in range(1, GATES + 1):
        inputs = [f"g{below}" if below <= GATES else f"own[{below}]" for below in (2 * gate, 2 * gate + 1)]
        inputs.append(f"shared[{chance.randint(1, 20)}]" if chance.random() < 0.01 else f"own[{gate}]")
        lines.append(
            f"/// Subsystem {gate} is lost\nevent g{gate} = at_least({chance.choice([1, 1, 2])}, {', '.join(inputs)})"
        )
    return "\n".join([*lines, "measure p = probability(g1, 1 year)\n"])


def cost(bench: Bench, work: str, *model: str | Path) -> Row:
    report = bench.scratch / "report.html"
    analysis = bench.depc(*model)
    whole = run([bench.binary, "run", *model, "-o", report])
    if whole.status != 0:
        raise RuntimeError(f"the report of {work} exited {whole.status}")
    beyond, megabytes = whole.cpu - analysis.cpu, report.stat().st_size / 1e6
    measured = f"{beyond:.2f} s beyond {analysis.cpu:.2f} s of analysis, {megabytes:.1f} MB"
    return Row(f"HTML report, {work}", measured, "none", "under 2 s and 5 MB", beyond < 2 and megabytes < 5)


def rows(bench: Bench) -> Iterator[Row]:
    model = bench.scratch / "gates.dep"
    model.write_text(balanced())
    yield cost(bench, "a generated tree of 2,000 gates", model)
    yield cost(bench, "das9701 (2,226 gates)", bench.data / "aralia/das9701.xml", "--measure", "p = probability(top)")


if __name__ == "__main__":
    main(rows)
