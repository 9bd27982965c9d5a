"""Ten times the work beside one time, along each way in which a model can be large."""

from collections.abc import Callable, Iterator

from harness import Bench, Row, main

ALLOWED = 15
"""The greatest ratio of times that still counts as about ten."""

TABLE_ROWS = 1_000


def measures(count: int) -> str:
    return f"""for i in 1..{count // 2} {{
    failure a, b {{ rate = 1e-5/h, mttr = 8 h }}
    measure now = probability(a and b, 1 year)
    measure ever = unreliability(a and b, 1 year)
}}"""


def chained_formulas(count: int) -> str:
    lines = [f"failure f[{count}] {{ rate = 1e-4/h }}", "measure m1 = probability(f[1], 1 h)"]
    return "\n".join(lines + [f"measure m{i} = m{i - 1} + probability(f[{i}], 1 h)" for i in range(2, count + 1)])


def modes(count: int) -> str:
    lines = ["mode " + ", ".join(f"s{i}" for i in range(count)), f"measure m = mttf(s{count - 1})"]
    return "\n".join(lines + [f"transition t{i}: s{i - 1} -> s{i} rate 1/h" for i in range(1, count)])


def parameters(count: int) -> str:
    lines = [f"param l{i} = {1 + i / count}e-6/h\nfailure f{i} {{ rate = l{i} }}" for i in range(count)]
    top = ", ".join(f"f{i}" for i in range(count))
    return "\n".join([*lines, f"measure s = sensitivity(probability(any({top}), 1 h))"])


def parameters_of_a_mean(count: int) -> str:
    lines = [f"param l{i} = {1 + i / count}e-9/h\nfailure f{i} {{ rate = l{i}, test = 1 year }}" for i in range(count)]
    top = ", ".join(f"f{i}" for i in range(count))
    return "\n".join([*lines, f"measure s = sensitivity(pfd_avg(any({top}), 10 years))"])


def table_rows(count: int) -> str:
    return f"""table devices(tag: String, du: Rate, mttr: Time) from "{count}.csv"
component Device(lambda: Rate, repair_time: Time) {{ failure stop {{ rate = lambda, mttr = repair_time }} }}
part device[row in devices]: Device(row.du, row.mttr)
measure m = probability(any(device[*].stop), 1 year)"""


def device_list(count: int) -> str:
    lines = [f"PT-{i},Transmitter {i},{10 + i / 7:.2f},{4 + i % 20},field returns" for i in range(count)]
    return "\n".join(["Tag,Description,DU (FIT),MTTR (h),Source", *lines])


def flows(count: int) -> str:
    return f"""component Thermostat(k: Real) {{
    var x = 20
    mode on {{ flow x' = (120 - x) / (k * 10 h) }}
    mode off {{ flow x' = (15 - x) / 30 h }}
    transition opens: on -> off when x >= 80
    transition closes: off -> on when x <= 60
    failure f {{ rate = 1e-4/h }}
}}
part t[i in 1..{count}]: Thermostat(1 + i / 1000)
measure m = average(sum(t[*].x) * count(t[*].f), 200 h)"""


def plant(failures: int, measure: str) -> str:
    return f"""component Train(unpowered: Bool) {{
    failure start, run, valve, sensor {{ rate = 1e-5/h, test = 1 month }}
    event lost = start or run or valve or sensor or unpowered
}}
component System {{
    failure bus, cooling {{ rate = 1e-6/h, mttr = 8 h }}
    part train[2]: Train(bus)
    event lost = all(train[*].lost) or cooling
}}
part system[{failures // 10}]: System
event top = at_least(2, system[*].lost)
measure m = {measure}(top, 1 year)"""


def simulated_curve(times: str) -> str:
    return f"""failure a, b {{ lifetime = weibull(1.5, 1000 h), repair = lognormal(median = 5 h, sigma = 0.5) }}
measure u = probability(a and b, {times})"""


SHAPES: list[tuple[str, Callable[[int], str], int, list[str]]] = [
    ("measures", measures, 2_000, []),
    ("measures, each of which reads the last", chained_formulas, 2_000, []),
    ("modes in one component", modes, 5_000, []),
    ("parameters in the `sensitivity` of a static tree", parameters, 2_000, []),
    ("parameters in the `sensitivity` of a `pfd_avg`", parameters_of_a_mean, 200, []),
    ("rows of a table, with a part for each", table_rows, TABLE_ROWS, []),
    ("independent flows", flows, 30, ["--histories", "200"]),
]


def rows(bench: Bench) -> Iterator[Row]:
    path = bench.scratch / "grown.dep"
    for size in (TABLE_ROWS, 10 * TABLE_ROWS):
        (bench.scratch / f"{size}.csv").write_text(device_list(size) + "\n")
    for name, generate, count, flags in SHAPES:
        runs = []
        for size in (count, 10 * count):
            path.write_text(generate(size) + "\n")
            runs.append(bench.depc(path, *flags))
        small, large = runs
        time, memory = large.cpu / small.cpu, large.megabytes / small.megabytes
        peer = f"{time:.1f}× the time and {memory:.1f}× the memory of {count:,}"
        measured = f"{large.cpu:.2f} s, {large.megabytes:.0f} MB"
        yield Row(f"{10 * count:,} {name}", measured, peer, "about 10×", max(time, memory) <= ALLOWED)
    seconds = []
    for measure in ("importance", "fmea"):
        path.write_text(plant(2_000, measure) + "\n")
        seconds.append(bench.depc(path).cpu)
    ranking, sheet = seconds
    peer = f"{sheet / ranking:.1f}× one `importance`"
    yield Row("the FMEA of 2,000 failures", f"{sheet:.3f} s", peer, "5×", sheet <= 5 * ranking)
    seconds = []
    for times in ("1 year", "1 day .. 1 year step 1 day"):
        path.write_text(simulated_curve(times) + "\n")
        seconds.append(bench.depc(path, "--engine", "simulation", "--histories", "1000").cpu)
    point, curve = seconds
    yield Row(
        "a simulated curve of 365 points", f"{curve:.2f} s", f"{curve / point:.1f}× one point", "5×", curve <= 5 * point
    )


if __name__ == "__main__":
    main(rows)
