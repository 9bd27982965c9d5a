"""Validates real output against docs/output.schema.json, and fails on any field that the schema does not describe.

Usage: check_schema.py DEPC
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jsonschema import Draft202012Validator

ROOT = Path(__file__).resolve().parent.parent
QUICK = ["--histories", "2000", "--samples", "100"]
COMMANDS = [
    *(["run", str(path), *QUICK] for path in sorted((ROOT / "examples").rglob("*.dep"))),
    ["run", "examples/starters/net.dep", "--activity", *QUICK],
    ["run", "examples/starters/tree.dep", "--set", "lambda=3"],
    ["run", "examples/starters/tree.dep", "--no-such-flag"],
    ["check", "examples/starters/tree.dep"],
    ["test", "examples/starters", "tests/library"],
    ["diff", "examples/starters/tree.dep", "examples/trees/two_tanks.dep"],
    ["diff", "examples/starters/sis.dep", "examples/starters/markov.dep"],
    ["verify", "examples/starters/markov.dep", *QUICK],
    ["sweep", "examples/starters/sis.dep", "--over", "proof_test=1 year,2 years"],
    ["sweep", "examples/starters/markov.dep", "--over", "coverage=0.9,0.99", "--set", "lambda=uniform(1e-4/h, 1e-3/h)"],
]


def closed(schema: Any) -> Any:
    """The same schema, with every object that lists its fields allowing no other."""
    if isinstance(schema, list):
        return [closed(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    copy = {key: closed(value) for key, value in schema.items()}
    # A measure extends a point, so a point is closed where it is used.
    if ("properties" in schema and "time" not in schema["properties"]) or schema.get("$ref") == "#/$defs/point":
        copy["unevaluatedProperties"] = False
    return copy


def faults(depc: str) -> Iterator[str]:
    schema = json.loads((ROOT / "docs/output.schema.json").read_text())
    Draft202012Validator.check_schema(schema)
    validator = Draft202012Validator(closed(schema))
    for command in COMMANDS:
        printed = subprocess.run(
            [depc, *command, "--format", "json"], cwd=ROOT, capture_output=True, check=False
        ).stdout
        for error in validator.iter_errors(json.loads(printed)):
            yield f"{' '.join(command)}: {error.json_path}: {error.message[:300]}"


if __name__ == "__main__":
    found = list(faults(str(Path(sys.argv[1]).resolve())))
    print("\n".join(found) or f"The output of {len(COMMANDS)} commands fits the schema.")
    sys.exit(bool(found))
