"""What a newcomer waits for: builds and tests from a fresh clone, of this commit beside an older one.

The dependencies are downloaded first, and that is not timed. The rows give CPU time, which other work on the machine
disturbs less than the wall time. The optimised builds spend most of theirs on one core.
"""

import argparse
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import ROOT, Row, Run, run_once

FIRST_RELEASE = "b59053b"
TARGET = 0.5
"""The greatest share of the older commit's time."""


def cloned(commit: str, folder: Path) -> Path:
    name = subprocess.check_output(["git", "-C", ROOT, "rev-parse", commit], text=True).strip()
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, folder], check=True)
    subprocess.run(["git", "-C", folder, "checkout", "--quiet", "--detach", name], check=True)
    subprocess.run(["cargo", "fetch", "--quiet", "--locked"], cwd=folder, check=True)
    return folder


def first_command(clone: Path) -> list[str]:
    return shlex.split((clone / "README.md").read_text().split("```sh\n")[1].splitlines()[0], comments=True)


def from_nothing(clone: Path, command: list[str]) -> Run:
    shutil.rmtree(clone / "target", ignore_errors=True)
    done = run_once(["env", "--unset=CARGO_TARGET_DIR", "--unset=DEPC_SEEDS", f"--chdir={clone}", *command])
    if done.status != 0:
        raise RuntimeError(f"`{shlex.join(command)}` exited {done.status}: {done.output[-2000:]}")
    return done


def row(work: str, ours: float, theirs: float, commit: str) -> Row:
    share = f"{ours:.0f} s, {ours / theirs:.0%}"
    return Row(work, share, f"{commit}: {theirs:.0f} s", f"{TARGET:.0%}", ours <= TARGET * theirs)


def measured(commit: str, clone: Path, keep: Path | None) -> dict[str, float]:
    """The CPU time of each build of one commit."""
    command = first_command(cloned(commit, clone))
    first = from_nothing(clone, command)
    optimised = first if "--release" in command else from_nothing(clone, ["cargo", "build", "--release"])
    if keep:
        keep.mkdir(parents=True, exist_ok=True)
        shutil.copy(clone / "target/release/depc", keep / f"depc-{clone.name}")
    return {
        "the README's first command": first.cpu,
        "`cargo build --release`": optimised.cpu,
        "`cargo test` with its build": from_nothing(clone, ["cargo", "test"]).cpu,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", default=FIRST_RELEASE, help="the older commit")
    parser.add_argument("--keep", type=Path, help="a folder for both optimised binaries, to compare their speed")
    arguments = parser.parse_args()
    print("| Work | depc | Peer |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        old = measured(arguments.beside, Path(scratch, "old"), arguments.keep)
        print(f"{arguments.beside}: {old}", file=sys.stderr, flush=True)
        for work, seconds in measured("HEAD", Path(scratch, "new"), arguments.keep).items():
            print(row(work, seconds, old[work], arguments.beside))


if __name__ == "__main__":
    main()
