"""How soon the language server's diagnostics follow an edit to a 5,000-line model."""

import json
import statistics
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness import Bench, Row, main

LINES = 5000
EDITS = 40
TARGET = 0.050
BETWEEN_KEYS = 0.100


def fault_tree() -> list[str]:
    """One statement a line: four failures under each gate, and the gates in a tree."""
    lines = ["param lambda = 1e-6/h"]
    gates = (LINES - 2) // 5 + 1
    for gate in range(gates):
        lines += [f"failure f{gate}_{i} {{ rate = {i + 1} * lambda, mttr = 8 h }}" for i in range(4)]
        below = "".join(f" or g{child}" for child in (2 * gate + 1, 2 * gate + 2) if child < gates)
        lines.append(f"event g{gate} = (f{gate}_0 and f{gate}_1) or (f{gate}_2 and f{gate}_3){below}")
    return [*lines, "measure top = probability(g0, 1 year)"]


def plant() -> list[str]:
    """Components with descriptions, modes and common causes, three parts of each, and the library."""
    lines = ["param lambda = 1e-6/h", "use std.sis"]
    units = LINES // 16 + 1
    for unit in range(units):
        lines += f"""\
/// Pump of unit {unit}, débit nominal
component Pump{unit}(speed: Rate, repair_time: Time = 8 h) {{
    /// Stops while running
    failure stop {{ rate = speed, mttr = repair_time }}
    failure leak {{ rate = speed / 10, mttr = 2 days }}
    mode fresh, worn
    transition wear: fresh -> worn rate 2 * speed
    transition renew: worn -> fresh when not stop rate 1 / repair_time
    event failed = stop or (leak and worn)
}}

part pump{unit}[3]: Pump{unit}(speed = {unit + 1} * lambda)
part sensor{unit}: Channel(lambda, 1 year, dc = 60%)
ccf shared{unit} = beta_factor(pump{unit}[*].stop, 5%)
event lost{unit} = at_least(2, pump{unit}[*].failed) or sensor{unit}.dangerous

""".splitlines()
    return [*lines, "measure first = probability(lost0, 1 year)"]


class Server:
    def __init__(self, binary: Path) -> None:
        self.process = subprocess.Popen([binary, "lsp"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.send("initialize", {"capabilities": {}}, id=1)
        self.receive()

    def send(self, method: str, params: object, **rest: object) -> None:
        assert self.process.stdin
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **rest}).encode()
        self.process.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.process.stdin.flush()

    def receive(self) -> Any:
        assert self.process.stdout
        length = int(self.process.stdout.readline().split(b":")[1])
        self.process.stdout.readline()
        return json.loads(self.process.stdout.read(length))

    def cpu(self) -> float:
        """The seconds that its threads have run for."""
        threads = Path(f"/proc/{self.process.pid}/task").glob("*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9

    def close(self) -> None:
        self.send("exit", None)
        self.process.communicate()


def delays(bench: Bench, lines: list[str]) -> tuple[list[float], list[float]]:
    """Wall and CPU time from each edit to its diagnostics. The edits misspell a name and mend it, by turns."""
    server = Server(bench.binary)
    uri = (bench.scratch / "model.dep").as_uri()
    document = {"uri": uri, "languageId": "dep", "version": 0, "text": "\n".join(lines)}
    server.send("textDocument/didOpen", {"textDocument": document})
    server.receive()
    line = next(line for line in range(len(lines) // 2, len(lines)) if "lambda" in lines[line])
    column = lines[line].index("lambda")
    letter = {"start": {"line": line, "character": column}, "end": {"line": line, "character": column + 1}}
    wall, cpu = [], []
    for version in range(1, EDITS + 1):
        errors = version % 2
        change = {"range": letter, "text": "k" if errors else "l"}
        time.sleep(BETWEEN_KEYS)
        cpu_before, start = server.cpu(), time.perf_counter()
        server.send(
            "textDocument/didChange", {"textDocument": {"uri": uri, "version": version}, "contentChanges": [change]}
        )
        published = server.receive()["params"]
        wall.append(time.perf_counter() - start)
        cpu.append(server.cpu() - cpu_before)
        if (published["version"], len(published["diagnostics"])) != (version, errors):
            raise RuntimeError(f"edit {version} should give {errors} diagnostics: {str(published)[:500]}")
    server.close()
    return wall, cpu


def rows(bench: Bench) -> Iterator[Row]:
    for name, lines in (("fault tree", fault_tree()), ("plant of components", plant())):
        wall, cpu = delays(bench, lines)
        usual, slow = statistics.median(wall), statistics.quantiles(wall, n=20)[-1]
        yield Row(
            f"diagnostics after an edit, {name}, {len(lines):,} lines",
            f"median {usual * 1e3:.0f} ms, 95% within {slow * 1e3:.0f} ms; CPU {statistics.median(cpu) * 1e3:.0f} ms",
            "none",
            f"{TARGET * 1e3:.0f} ms",
            slow <= TARGET,
        )


if __name__ == "__main__":
    main(rows)
