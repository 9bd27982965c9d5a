"""Loops with a stated start: a ring of buses, and a mesh beside the same question through `disconnected`."""

from collections.abc import Iterator

from harness import Bench, Row, Run, main

GENERATOR, TIE, SHORT = 0.1, 0.05, 0.01


def ring(buses: int, watched: int) -> str:
    """It is fed at bus 1 and at the opposite one."""
    return f"""
param n = {buses}
component Bus(fed: Bool) {{
    failure short {{ probability = {SHORT} }}
    event powered from false = fed and not short
}}
failure generator[2] {{ probability = {GENERATOR} }}
failure tie[n] {{ probability = {TIE} }}
fn next(i: Int) -> Int = if i == n then 1 else i + 1
fn previous(i: Int) -> Int = if i == 1 then n else i - 1
part bus[i in 1..n]: Bus(
    (i == 1 and not generator[1]) or (2 * (i - 1) == n and not generator[2])
    or (bus[next(i)].powered and not tie[i]) or (bus[previous(i)].powered and not tie[previous(i)])
)
measure dark = probability(not bus[{watched}].powered, 1 h)
"""


def ring_dark(buses: int, watched: int) -> float:
    """The closed form, for a bus between the two generators: the ways to its left and right share only those."""
    hop, half = (1 - TIE) * (1 - SHORT), buses // 2
    left, right, around = hop ** (watched - 1), hop ** (half + 1 - watched), hop**half
    # Each end either reaches the watched bus or not. With one end, the other generator can still come round the back.
    from_one_end = (1 - GENERATOR) + GENERATOR * (1 - GENERATOR) * around
    powered = left * right * (1 - GENERATOR**2) + (left * (1 - right) + right * (1 - left)) * from_one_end
    # Coming round the back needs the far bus whole, which makes its own short way likelier to work.
    for near, far in [(left, right), (right, left)]:
        powered -= near * GENERATOR * (1 - GENERATOR) * around * (far / (1 - SHORT) - far)
    return 1 - (1 - SHORT) * powered


def ties(side: int) -> list[tuple[int, int]]:
    """Junctions count from 1, row by row."""
    across = [(k, k + 1) for k in range(1, side * side) if k % side]
    return across + [(k, k + side) for k in range(1, side * side - side + 1)]


def declarations(side: int, buses_fail: bool) -> list[str]:
    shorts = [f"failure short[{side * side}] {{ probability = {SHORT} }}"] if buses_fail else []
    return [f"failure tie[{len(ties(side))}] {{ probability = {TIE} }}", *shorts]


def looped_mesh(side: int, source: int, target: int, buses_fail: bool) -> str:
    lines = declarations(side, buses_fail)
    for bus in range(1, side * side + 1):
        feeds = [f"(p{a + b - bus} and not tie[{k}])" for k, (a, b) in enumerate(ties(side), 1) if bus in (a, b)]
        fed = "true" if bus == source else " or ".join(feeds)
        lines.append(f"event p{bus} from false = ({fed}){f' and not short[{bus}]' if buses_fail else ''}")
    return "\n".join([*lines, f"measure dark = probability(not p{target}, 1 h)"])


def network_mesh(side: int, source: int, target: int, buses_fail: bool) -> str:
    links = ", ".join(
        f"link({a}, {b}, tie[{k}]{f' or short[{a}] or short[{b}]' if buses_fail else ''})"
        for k, (a, b) in enumerate(ties(side), 1)
    )
    measure = f"measure dark = probability(disconnected({source}, {target}, [{links}]), 1 h)"
    return "\n".join([*declarations(side, buses_fail), measure])


def solve(bench: Bench, text: str) -> tuple[Run, float]:
    path = bench.scratch / "loop.dep"
    path.write_text(text + "\n")
    done = bench.depc(path)
    return done, float(done.measures()["dark"]["value"])


def rows(bench: Bench) -> Iterator[Row]:
    done, dark = solve(bench, ring(100, 5))
    agrees = abs(dark - ring_dark(100, 5)) <= 1e-10 * dark
    yield Row(
        "A ring of 100 buses with two generators, as a loop",
        f"{done.cpu * 1000:.0f} ms, {done.megabytes:.0f} MB",
        f"the closed form {'agrees' if agrees else 'differs'}",
        "under 0.5 s",
        done.cpu < 0.5 and agrees,
    )

    for place, source, target, buses_fail in [
        ("corner to corner", 1, 36, False),
        ("between two inner buses", 8, 29, False),
        ("corner to corner, with buses that fail", 1, 36, True),
    ]:
        looped, dark = solve(bench, looped_mesh(6, source, target, buses_fail))
        network, expected = solve(bench, network_mesh(6, source, target, buses_fail))
        agrees = abs(dark - expected) <= 1e-10 * expected
        yield Row(
            f"A 6 by 6 mesh as a loop, {place}",
            f"{looped.cpu * 1000:.0f} ms, {looped.cpu / network.cpu:.1f} times the peer",
            f"`disconnected`: {network.cpu * 1000:.0f} ms, {'the same' if agrees else 'another'} value",
            "at most 3 times",
            looped.cpu <= 3 * network.cpu and agrees,
        )


if __name__ == "__main__":
    main(rows)
