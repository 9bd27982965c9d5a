"""What a shard costs beside its histories, which sets how a cluster scales."""

import time
from collections.abc import Iterator
from pathlib import Path

from harness import ROOT, Bench, Row, main, run, run_once

HISTORIES = 2_000_000
SHARDS = 1000


def rows(bench: Bench) -> Iterator[Row]:
    model = ROOT / "examples/simulation/oven.dep"
    oven: list[str | Path] = [bench.binary, "run", model, "--threads", "1", "--histories"]
    whole = run([*oven, str(HISTORIES)])
    folder = bench.scratch / "shards"
    start = time.perf_counter()
    for shard in range(1, SHARDS + 1):
        done = run_once([*oven, str(HISTORIES), "--shard", f"{shard}/{SHARDS}", "--shard-dir", folder])
        assert done.status == 0
    overhead = (time.perf_counter() - start - whole.wall) / SHARDS
    merged = run([bench.binary, "merge", folder])
    assert merged.output == whole.output
    measured = f"{1e3 * overhead:.0f} ms a shard beside its histories, {merged.wall:.2f} s to merge"
    yield Row(f"`oven.dep` in {SHARDS:,} shards", measured, "one run", "the same bytes", True)


if __name__ == "__main__":
    main(rows)
