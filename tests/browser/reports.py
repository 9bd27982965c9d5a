"""Opens every example's report in Chromium, as on a screen and on paper, and picks a point of a Pareto front."""

import argparse
import base64
import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from chromium import Page, browser

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
# What A4 leaves between the report's margins, in CSS pixels.
PAPER = 673
FALLBACK_FONTS = Path("/usr/share/fonts/truetype/dejavu")
# A picture does not need the precision that an example may ask for.
QUICK = ["--histories", "2000", "--samples", "500", "--time-limit", "20s"]


def depc(binary: Path, *arguments: str | Path) -> str:
    done = subprocess.run([binary, *arguments], cwd=ROOT, capture_output=True, text=True, check=False)
    # A failed requirement or a time limit still gives a report.
    if done.returncode not in (0, 1, 3):
        raise RuntimeError(f"depc {' '.join(map(str, arguments))}: {done.stderr}")
    return done.stdout


def faults(page: Page, report: Path) -> Iterator[str]:
    page.open(report)
    for width, media in ((PAPER, "print"), (1000, "screen")):
        page.resize(width, media)
        yield from (f"in {media}, {fault}" for fault in page.evaluate((HERE / "layout.js").read_text()))
    yield from noise(page, report)


def noise(page: Page, report: Path) -> Iterator[str]:
    """Whatever the page has fetched, logged or run."""
    for event in page.events:
        method, details = event["method"], event["params"]
        if method == "Network.requestWillBeSent":
            if details["request"]["url"] not in (report.resolve().as_uri(), "data:,"):
                yield f"it asked for {details['request']['url']}"
        elif method in ("Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown"):
            yield f"the console says {details}"
    if page.evaluate("document.querySelector('script, img, iframe, object') !== null"):
        yield "it holds a script or an embedded file"


def picking(page: Page, binary: Path, folder: Path) -> Iterator[str]:
    """A click shows the architecture that the JSON gives for that point, and no other, with scripts switched off."""
    run = ["run", "examples/design/fire.dep", "--only", "front"]
    solutions = json.loads(depc(binary, *run, "--format", "json"))["measures"]["front"]["solutions"]
    report = folder / "picking.html"
    depc(binary, *run, "-o", report)
    page.call("Emulation.setScriptExecutionDisabled", value=True)
    page.open(report)
    last = len(solutions)
    for selector, rank in ((f"#front-1-{last}", last), ("label[for=front-1-7]", 7)):
        page.click(selector)
        shown = page.evaluate("""[...document.querySelectorAll(".architecture")].filter(own => own.checkVisibility())
            .map(own => [...own.querySelectorAll("h4, b")].map(part => part.textContent))""")
        expected = [[f"Architecture {rank}", *solutions[rank - 1]["choices"].values()]]
        if shown != expected:
            yield f"a click on {selector} shows {shown}, not {expected}"
    yield from noise(page, report)
    page.call("Emulation.setScriptExecutionDisabled", value=False)


def photograph(page: Page, report: Path) -> None:
    height = min(page.evaluate("document.documentElement.scrollHeight"), 12000)
    whole = {"x": 0, "y": 0, "width": 1000, "height": height, "scale": 1}
    screen = page.call("Page.captureScreenshot", clip=whole, captureBeyondViewport=True)
    report.with_suffix(".png").write_bytes(base64.b64decode(screen["data"]))
    page.resize(1000, "")
    paper = page.call("Page.printToPDF", paperWidth=8.27, paperHeight=11.69, preferCSSPageSize=True)
    report.with_suffix(".pdf").write_bytes(base64.b64decode(paper["data"]))


def check(binary: Path, models: list[Path], folder: Path, keep: bool) -> Iterator[str]:
    with browser() as page:
        for model in models:
            report = folder / f"{model.parent.name}-{model.stem}.html"
            depc(binary, "run", model, *QUICK, "-o", report)
            yield from (f"{model}: {fault}" for fault in faults(page, report))
            if keep:
                photograph(page, report)
        report = folder / "sweep.html"
        depc(
            binary, "sweep", HERE / "swept.dep", "--over", "n=2..4", "--over", "rate=1e-6/h,1e-5/h,1e-4/h", "-o", report
        )
        yield from (f"sweep: {fault}" for fault in faults(page, report))
        if keep:
            photograph(page, report)
        yield from picking(page, binary, folder)


def with_fallback_font(folder: Path, keep: bool) -> Iterator[str]:
    """The reports that `check` left, as a plain Debian shows them."""
    with tempfile.TemporaryDirectory() as fonts:
        for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
            shutil.copy(FALLBACK_FONTS / name, fonts)
        with browser(Path(fonts)) as page:
            for report in sorted(folder.glob("*.html")):
                yield from (f"{report.name}, in DejaVu Sans: {fault}" for fault in faults(page, report))
                if keep:
                    photograph(page, report.with_stem(f"{report.stem}-dejavu"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("models", type=Path, nargs="*", help="[default: the examples, and the models beside this file]")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave each report here, with a PNG and a PDF")
    arguments = parser.parse_args()
    models = [model.resolve() for model in arguments.models] or sorted(
        [*ROOT.glob("examples/**/*.dep"), *HERE.glob("*.dep")]
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        found = list(check(arguments.binary.resolve(), models, folder, keep=arguments.keep is not None))
        found += with_fallback_font(folder, keep=arguments.keep is not None)
    print(*found, f"{len(models)} models, {len(found)} faults", sep="\n")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
