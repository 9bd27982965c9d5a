"""Converts every public model, and checks that its numbers stay, in depc and in the peers.

Each model goes to `.dep`, and each tree also to Open-PSA and Galileo where the format can hold it.
A mismatch is named on standard error.
"""

import json
import math
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from harness import Bench, Row, main

SECONDS = 30
"""A model that needs longer is compared by its export alone."""
SIX_DIGITS = 1e-5
"""SCRAM prints six digits, and Storm solves to about as many."""

STORM = """
import sys, stormpy, stormpy.dft as dft
tree = dft.prepare_for_analysis(dft.load_dft_galileo_file(sys.argv[1]))
dft.developer.compute_dependency_conflicts(tree, use_smt=False)
environment = dft.DftEnvironment()
environment.analysis_environment.use_modularisation = sys.argv[2] == "modules"
print(dft.analyze_dft(tree, stormpy.parse_properties('Pmin=? [F<=1 "failed"]'), environment=environment)[0])
"""

SHARED_DATA = {
    "baobab1": "baobab1-basic-events",
    "baobab2": "baobab2-basic-events",
    "chinese": "chinese-basic-events",
}


@dataclass(frozen=True)
class Model:
    files: Sequence[Path]
    flags: Sequence[str]


def models(data: Path) -> Iterator[Model]:
    for path in sorted(data.glob("aralia/*.xml")):
        yield Model([path], ["--measure", "p = probability(top)"])
    for path in sorted(data.glob("open-psa/**/*.xml")):
        text = path.read_text()
        if "define-gate" in text or "define-event-tree" in text:
            companion = SHARED_DATA.get(path.stem)
            yield Model([path, *([path.with_stem(companion)] if companion else [])], [])
    for path in sorted(data.glob("galileo/**/*.dft")):
        yield Model([path], ["--measure", "p = unreliability(top, 1 h)"])
    for path in sorted(data.glob("nets/*.pn*")):
        root = ElementTree.parse(path).getroot()
        places = [place.get("name") or place.get("id") for place in root.iter("place")]
        flags = [flag for template in root.iter("template") for flag in ("--set", f"{template.get('name')}=2")]
        yield Model([path], [*flags, *(f"--measure={name} = expected({name}, 1 h)" for name in places[:3])])


def output(command: Sequence[str | Path]) -> str | None:
    """What a command prints, if it succeeds in time."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=SECONDS, check=False)
    except subprocess.TimeoutExpired:
        return None
    return done.stdout if done.returncode == 0 else None


def numbers(bench: Bench, model: Model) -> dict[str, float] | None:
    """Each measure's value, or its count of cut sets."""
    text = output([bench.binary, "run", *model.files, *model.flags, "--format", "json", "--threads", "1"])
    if text is None:
        return None
    measures = json.loads(text)["measures"]
    return {name: float(result.get("value", result.get("count"))) for name, result in measures.items()}


def convert(bench: Bench, files: Sequence[Path], name: str) -> Path | None:
    target = bench.scratch / name
    return None if output([bench.binary, "convert", *files, "-o", target]) is None else target


def scram(path: Path) -> dict[str, float] | None:
    text = output(["scram", "--bdd", "--probability", "true", "-l", "1", path])
    if text is None:
        return None
    tops = ElementTree.fromstring(text).iter("sum-of-products")
    return {top.attrib["name"]: float(top.attrib["probability"]) for top in tops}


def storm(path: Path) -> float | None:
    for setting in ("modules", "whole"):
        if text := output([sys.executable, "-c", STORM, path, setting]):
            return float(text.split()[-1])
    return None


class Tally:
    def __init__(self) -> None:
        self.outcomes: dict[str, Counter[str]] = {}

    def note(self, work: str, model: Model, outcome: str, detail: str = "") -> None:
        self.outcomes.setdefault(work, Counter())[outcome] += 1
        if outcome != "agree":
            print(f"{work}: {model.files[0].name}: {outcome} {detail}", file=sys.stderr, flush=True)

    def compare(self, work: str, model: Model, ours: float, theirs: float | None, tolerance: float) -> None:
        if theirs is None:
            self.note(work, model, "no answer")
        else:
            agree = math.isclose(ours, theirs, rel_tol=tolerance, abs_tol=1e-300)
            self.note(work, model, "agree" if agree else "differ", f"{ours} {theirs}")


def check_dep(bench: Bench, model: Model, expected: dict[str, float] | None, tally: Tally) -> None:
    work, converted = "to `.dep`", convert(bench, model.files, "model.dep")
    if converted is None:
        tally.note(work, model, "not read" if expected is None else "differ")
    elif expected is not None:
        found = numbers(bench, Model([converted], model.flags))
        tally.note(work, model, "agree" if found == expected else "differ", f"{expected} {found}")
    else:
        kind = "galileo" if model.files[0].suffix == ".dft" else "open-psa"
        before, after = (
            output([bench.binary, "convert", *files, "--to", kind]) for files in (model.files, [converted])
        )
        tally.note(work, model, "differ" if before != after else "no answer" if before is None else "same export")


def check_open_psa(bench: Bench, model: Model, tally: Tally) -> None:
    """Every gate that SCRAM takes for a top is also asked of the original."""
    if (exported := convert(bench, model.files, "model.xml")) is None:
        return
    tops = scram(exported)
    if tops is None:
        return tally.note("to Open-PSA, in SCRAM", model, "no answer")
    # The export spells `leak/fire` as `leak_fire`.
    quoted = re.findall(r"^event `(.+?)`", output([bench.binary, "convert", *model.files]) or "", re.MULTILINE)
    originals = {re.sub(r"[^\w-]+", "_", name): name for name in quoted}
    gates = ElementTree.parse(exported).iter("define-gate")
    labels = {gate.attrib["name"]: gate.findtext("label") for gate in gates}
    for index, (top, theirs) in enumerate(tops.items()):
        names = filter(None, (originals.get(top), top, labels[top]))
        asked = (Model(model.files, [f"--measure=p = probability(`{name}`)"]) for name in names)
        if (ours := next(filter(None, (numbers(bench, question) for question in asked)), None)) is None:
            tally.note("to Open-PSA, in SCRAM", model, "no answer", top)
            continue
        tally.compare("to Open-PSA, in SCRAM", model, ours["p"], theirs, SIX_DIGITS)
        if index == 0:
            again = numbers(bench, Model([exported], [f"--measure=p = probability(`{top}`)"]))
            tally.compare("to Open-PSA, in depc", model, ours["p"], again["p"] if again else None, 1e-12)
    return None


def check_galileo(bench: Bench, model: Model, tally: Tally) -> None:
    question = ["--measure", "p = unreliability(top, 1 h)"]
    if (exported := convert(bench, model.files, "model.dft")) is None:
        return tally.note("to Galileo, in depc", model, "refused") if model.files[0].suffix == ".dft" else None
    if (ours := numbers(bench, Model(model.files, question))) is None:
        return None
    again = numbers(bench, Model([exported], question))
    tally.compare("to Galileo, in depc", model, ours["p"], again["p"] if again else None, 1e-7)
    theirs = storm(exported)
    # Storm has faults of its own, which show on the original file too.
    is_off = theirs is not None and not math.isclose(ours["p"], theirs, rel_tol=SIX_DIGITS)
    if is_off and model.files[0].suffix == ".dft" and theirs is not None:
        original = storm(model.files[0])
        if original is not None and math.isclose(original, theirs, rel_tol=SIX_DIGITS):
            return tally.note("to Galileo, in Storm", model, "as Storm on the original", f"{ours['p']} {theirs}")
    return tally.compare("to Galileo, in Storm", model, ours["p"], theirs, SIX_DIGITS)


def rows(bench: Bench) -> Iterator[Row]:
    tally = Tally()
    for model in models(bench.data):
        expected = numbers(bench, model)
        check_dep(bench, model, expected, tally)
        if expected is not None and model.files[0].parent.name != "nets":
            check_open_psa(bench, model, tally)
            # Storm is not made for static trees of that size.
            if model.files[0].parent.name != "aralia":
                check_galileo(bench, model, tally)
    for work, outcomes in tally.outcomes.items():
        counts = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common())
        yield Row(f"Conversion {work}", counts, "", "none differ", outcomes["differ"] == 0)


if __name__ == "__main__":
    main(rows)
