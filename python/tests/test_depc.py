"""The package as a user meets it. Expected numbers are closed forms."""

import doctest
import json
import math
import multiprocessing
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
import time
import warnings
from datetime import timedelta
from pathlib import Path

import depc
import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]
OVEN = ROOT / "examples/simulation/oven.dep"
COMMAND = Path(sys.executable).parent / "depc"

PUMPS = """
param n = 2
param lambda = 1e-4/h
param mission = 1000 h
failure pump[n] { rate = lambda }
event lost = all(pump[*])
measure risk = probability(lost)
measure curve = probability(lost, [100 h, 200 h])
measure causes = cut_sets(lost)
require risk < 0.05
"""
PLANT = """
table devices(tag: String, du: Rate, used: Bool = true) from "absent.xlsx" sheet "Devices"
for row in devices { failure lost { rate = if row.used then row.du else 0/h } }
measure life = mttf(any(lost[*]))
"""


def risk(n=2, rate=1e-4, hours=1000):
    return pytest.approx((-math.expm1(-rate * hours)) ** n, rel=1e-12)


@pytest.fixture(autouse=True)
def no_unexpected_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", depc.ModelWarning)
        yield


@pytest.fixture
def pumps():
    return depc.loads(PUMPS)


def test_a_value_has_its_accuracy_and_the_fields_of_its_json(pumps):
    report = pumps.run()
    found = report["risk"]
    assert found.value == risk() and found.low <= found.value <= found.high and found.engine == "bdd"
    assert report["curve"].value == [risk(hours=100), risk(hours=200)]
    assert report["causes"].count == 1
    assert (list(report), report.status) == (["risk", "curve", "causes"], 0)
    assert "risk = 9.05592e-3" in str(report) and "bdd" in repr(found) and "count" in repr(report["causes"])
    with pytest.raises(AttributeError, match="`causes` has no `value`; it has .*count"):
        _ = report["causes"].value
    with pytest.raises(KeyError, match="the report has risk, curve, causes"):
        report["rsik"]


def test_infinity_is_a_float():
    found = depc.loads("failure f { rate = 0/h }\nmeasure life = mttf(f)\nmeasure level = sequences(f)").run()
    assert found["life"].value == found["level"].cfr == math.inf


def test_a_report_is_never_taken_for_a_pass(pumps):
    report = pumps.run(set={"n": 1})
    assert report.status == 1 and not report.to_pandas("requirement").passed[0]
    with pytest.raises(TypeError, match="status"):
        bool(report)


def test_changes_last_for_one_call_and_add_to_those_of_load():
    model = depc.loads(PUMPS, set={"n": 3, "lambda": "2e-4/h"})
    assert model.run(set={"n": np.int64(4), "mission": timedelta(days=1)})["risk"].value == risk(4, 2e-4, 24)
    assert model.run(set={"mission": np.timedelta64(90, "m")})["risk"].value == risk(3, 2e-4, 1.5)
    assert model.run(assume="pump[1]")["risk"].value == risk(2, 2e-4)
    assert model.run(measures={"life": "mttf(pump[1])"})["life"].value == pytest.approx(5000)
    assert list(model.run(only="curve")) == ["curve"]
    assert model.run()["risk"].value == risk(3, 2e-4)


def test_python_values_keep_every_digit():
    model = depc.loads("param x = 0.5\nparam on = true\nparam xs = [1.5]\nmeasure m = if on then x else sum(xs)")
    for x in (0.1 + 0.2, -1e-300, 1e22, np.float32(0.1)):
        assert model.run(set={"x": x})["m"].value == float(x)
    assert model.run(set={"on": np.False_, "xs": np.array([1.0, 2.5])})["m"].value == 3.5
    for bad, error in ((math.nan, ValueError), (None, TypeError), ({"a": 1}, TypeError)):
        with pytest.raises(error, match="a parameter must be"):
            model.run(set={"x": bad})


def test_a_choice_can_be_changed():
    text = "alternative A { option one { cost 1 }; option two { cost 2 } }\npart a[2]: A\nmeasure price = cost"
    model = depc.loads(text, choose={"a[*]": "one"})
    assert [model.run(choose=choice)["price"].value for choice in ({}, {"a[2]": "two"}, {"a[*]": "two"})] == [2, 3, 4]


def test_a_model_reads_no_file_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lib.dep").write_text("let scale = 2")
    Path("m.dep").write_text('use "lib.dep"\nparam x = 1\nmeasure m = scale * x')
    model = depc.load("m.dep")
    Path("lib.dep").write_text("let scale = 3")
    monkeypatch.chdir("/")
    assert model.run(set={"x": 5})["m"].value == 10


def test_other_formats_load_from_text():
    model = depc.loads('toplevel "A";\n"A" lambda=0.5;', measures={"life": "mttf(top)"})
    assert model.run()["life"].value == pytest.approx(2)


def test_a_data_frame_or_another_file_stands_for_a_table(tmp_path):
    devices = pd.DataFrame({"tag": ["PT", "XV, inlet"], "DU (FIT)": [1.234, 2e-05], "used": [True, None]})
    model = depc.loads(PLANT, tables={"devices": devices})
    assert model.run()["life"].value == pytest.approx(1e9 / 1.23402)
    doubled = devices.set_index("tag").assign(**{"DU (FIT)": [2.468, 1.0], "used": [True, False]})
    assert model.run(tables={"devices": doubled})["life"].value == pytest.approx(1e9 / 2.468)
    assert model.run(set={'devices["PT"].du': "0/h"})["life"].value == pytest.approx(1e9 / 2e-5)
    (tmp_path / "other.csv").write_text("tag,du\nPT,1e-3/h\n")
    assert model.run(tables={"devices": tmp_path / "other.csv"})["life"].value == pytest.approx(1000)
    with pytest.raises(depc.Error, match="no table `device`"):
        model.run(tables={"device": devices})
    with pytest.raises(depc.Error, match="<devices>.csv:3"):
        model.run(tables={"devices": pd.DataFrame({"tag": ["a", "b"], "du": ["1/h", "soon"]})})


def test_results_become_data_frames(pumps):
    report = pumps.run()
    assert list(report.to_pandas().measure) == ["risk", "curve", "curve"]
    assert list(report["curve"].to_pandas().time) == [100, 200]
    assert list(report["causes"].to_pandas()["item"]) == [("pump[1]", "pump[2]")]
    sweep = pumps.sweep({"n": range(1, 3), "lambda": "1e-4/h, 2e-4/h"}, only="risk").to_pandas()
    assert list(sweep["risk.value"]) == [risk(n, rate) for n in (1, 2) for rate in (1e-4, 2e-4)]
    front = depc.load(ROOT / "examples/design/shared-supply.dep").run(only="by_sequences")["by_sequences"]
    assert list(front.to_pandas()["cost.value"]) == [8, 11, 18, 22]
    with pytest.raises(KeyError, match="no `cutset` record; it has .*cut_set"):
        report.to_pandas("cutset")


def test_draws_are_shared_by_the_measures_of_a_run():
    text = "param p ~ uniform(0, 1)\nfailure f[2] { probability = p }\nmeasure one = probability(f[1], 1 h)\n"
    report = depc.loads(text + "measure both = probability(all(f[*]), [1 h, 2 h])").run(samples=100)
    one, both = (report[name].to_pandas("draw") for name in report)
    # A Latin hypercube has one draw in each hundredth.
    assert sorted((100 * one.value).astype(int)) == list(range(100))
    assert list(both.columns) == ["draw", "time", "value"]
    assert list(both[both.time == 2].value) == pytest.approx(list(one.value**2))
    assert report["one"].uncertainty["mean"] == pytest.approx(one.value.mean())


def test_a_history_becomes_a_data_frame():
    model = depc.loads("var x = 0\nflow x' = 2/h\nmode low, high\ntransition rises: low -> high when x >= 3")
    trace = model.trace(until=2, every=0.5)
    rows = trace.to_pandas()
    assert list(rows.x) == pytest.approx(list(2 * rows.time))
    assert list(rows[rows.fires == ("rises",)].time) == pytest.approx([1.5])
    assert trace.history == 1 and "rises" in str(trace)
    with pytest.raises(depc.Error, match="hihg"):
        model.trace(reaching="hihg")


def test_tests_and_snapshots_are_those_of_the_command(tmp_path):
    path = tmp_path / "m.dep"
    path.write_text(PUMPS + 'test "one is not enough" { fail pump[1]; check not lost }')
    subprocess.run([COMMAND, "test", "--accept", path], check=True)
    model = depc.load(path)
    assert model.test().status == 0 and set(model.test().to_pandas().outcome) == {"passed"}
    changed = model.test(set={"lambda": "1.1e-4/h"})
    assert changed.status == 1 and list(changed.to_pandas().query("outcome == 'failed'").kind) == ["snapshot"]
    assert model.test(set={"n": 1}, only="one is not enough").status == 1
    with pytest.raises(depc.Error, match="no test has the title"):
        model.test(only="one is enough")


def test_a_diff_tells_meaning_from_layout(pumps, tmp_path):
    path = tmp_path / "m.dep"
    path.write_text(PUMPS.replace("all(pump[*])", "pump[2] and pump[1]"))
    assert (
        depc.diff(pumps, path).status == depc.diff(path, pumps, set={"lambda": "1/year"}, assume="pump[1]").status == 0
    )
    changed = depc.diff(pumps, depc.loads(PUMPS, set={"n": 1}))
    found = json.loads(changed.to_json())["diff"]
    assert changed.status == 1 and [point["failure"] for point in found["single_points"]] == ["pump[1]"]
    assert [found["measures"]["risk"][side]["value"] for side in ("before", "after")] == [risk(2), risk(1)]
    assert "pump[1]" in str(changed) and "<iframe" in changed._repr_html_()


def test_a_diff_raises_where_either_version_cannot_be_computed():
    good = depc.loads("failure f { rate = 1/h }\nmeasure life = mttf(f)")
    bad = depc.loads("mode a, f\ntransition t: a -> f rate 1/h\nmeasure life = mttf(f)")
    with pytest.raises(depc.Error, match="in the old version"):
        depc.diff(bad, good, engine="bdd")
    with pytest.raises(depc.Error, match="<text>:"):
        depc.diff(good, bad, engine="bdd")


def test_it_draws_every_kind_that_the_command_does(pumps):
    ran = subprocess.run([COMMAND, "draw", "-", "--kind", "other"], capture_output=True, text=True, check=False)
    with pytest.raises(ValueError) as raised:
        pumps.draw("other")
    kinds = re.search("one of (.*), not", str(raised.value))[1]
    assert set(kinds.split(", ")) == set(re.search(r"possible values: (.*)\]", ran.stderr)[1].split(", "))


def test_a_bad_model_raises_its_rendered_diagnostics():
    with pytest.raises(depc.Error) as raised:
        depc.loads("failure pump { rate = 1/h }\nmeasure m = mttf(pomp)")
    assert "measure m = mttf(pomp)" in str(raised.value)
    assert [(found.code, found.location) for found in raised.value.report.diagnostics] == [("E0101", ("<text>", 2, 18))]
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)
    with pytest.raises(depc.Error, match="no such file"):
        depc.load("absent.dep")


def test_a_refused_measure_raises_and_keeps_the_others():
    model = depc.loads("mode a, b\ntransition t: a -> b rate 1/h\nmeasure life = mttf(b)\nmeasure two = 1 + 1")
    with pytest.raises(depc.Error) as raised:
        model.run(engine="bdd")
    assert list(raised.value.report) == ["two"]


@pytest.mark.parametrize(
    "options", [{"engine": "fast"}, {"histories": 0}, {"histories": 1.5}, {"precision": 5}, {"time_limit": -1}]
)
def test_a_bad_option_is_named(pumps, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        pumps.run(**options)


def test_an_unknown_option_is_named(pumps):
    for call in (lambda: pumps.run(sets={}), lambda: depc.loads(PUMPS, sets={})):
        with pytest.raises(TypeError, match="no option `sets`"):
            call()


def test_warnings_point_at_the_call_and_come_once():
    text = "failure a, b { rate = 1/h, mttr = 1 h }\nmeasure m = probability(a seq b, 1 h)"
    with pytest.warns(depc.ModelWarning, match="<text>:1:9: W0003") as seen:
        model = depc.loads(text)
    assert seen[0].filename == __file__
    assert model.run().diagnostics == model.diagnostics


def test_a_limit_gives_a_partial_result_and_a_warning():
    with pytest.warns(depc.ModelWarning) as seen:
        report = depc.load(OVEN).run(only="risk", histories=1e11, time_limit=1)
    assert report.status == 3 and report["risk"].partial
    assert "unfinished" in str(seen[-1].message) and seen[-1].filename == __file__


def test_a_long_run_frees_the_gil_shows_progress_and_stops_with_what_it_has(monkeypatch):
    shown = threading.Event()

    class Terminal:
        text = ""

        def isatty(self):
            return True

        def write(self, text):
            self.text += text

        def flush(self):
            shown.set()

    # This thread can only run, and so press Ctrl-C, while the run does not hold the GIL.
    presser = threading.Thread(target=lambda: (shown.wait(60), os.kill(os.getpid(), signal.SIGINT)))
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    presser.start()
    with pytest.raises(KeyboardInterrupt) as raised:
        depc.load(OVEN).run(only="risk", histories=1e11)
    found = raised.value.report["risk"]
    assert found.partial and 0 < found.histories < 1e11 and found.low < found.value < found.high
    assert re.search(r"\r\w.*: \d", terminal.text) and terminal.text.endswith(" \r")


def risk_of(n):
    return depc.loads(PUMPS).run(set={"n": n})["risk"].value


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_process_can_compute():
    assert risk_of(1) == risk(1)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(risk_of, [2, 3]).get(60) == [risk(2), risk(3)]


def test_reports_and_diagrams_show_themselves(pumps):
    report = pumps.run()
    assert "<iframe" in report._repr_html_() and "&lt;svg" in report._repr_html_()
    assert report.to_html().lower().startswith("<!doctype html>")
    assert pumps.test()._repr_html_() is None
    assert "pump[1]" in pumps.draw("tree", of="lost")._repr_svg_()


def test_the_command_gives_the_same_bytes_and_its_own_exit_status():
    ran = subprocess.run([COMMAND, "run", OVEN, "--histories", "200", "--format=json"], capture_output=True, check=True)
    assert json.loads(ran.stdout) == json.loads(depc.load(OVEN).run(histories=200).to_json())
    assert subprocess.run([COMMAND, "run", "-", "--set", "n=1"], input=PUMPS.encode(), check=False).returncode == 1


def test_ctrl_c_stops_the_command_with_its_results():
    words = [COMMAND, "run", OVEN, "--only", "risk", "--histories", "1e11", "--time-limit", "60s"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        # It has begun to compute once it has started its threads.
        while len(os.listdir(f"/proc/{process.pid}/task")) < 4:
            time.sleep(0.05)
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=30)
    assert (process.returncode, "partial" in output, "Traceback" in errors) == (3, True, False)


def test_it_needs_no_pandas_until_asked_for_a_data_frame():
    script = "import sys, depc; depc.loads('measure m = 1').run()['m'].value; sys.exit('pandas' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_examples_of_the_manual_run(monkeypatch):
    monkeypatch.chdir(ROOT)
    manual = (ROOT / "docs/python.md").read_text()
    blocks = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    assert len(blocks) >= 3
    exec("\n".join(blocks), {})  # noqa: S102
    assert doctest.testmod(depc) == (0, 4)
