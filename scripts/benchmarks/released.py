"""Every released command beside the released binary: is it as fast, and does it write the same bytes?"""

import os
import shlex
import shutil
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from harness import Bench
from released_commands import on_fixtures, on_real_designs

RELEASE = "8fcacfe"
SLOWDOWN_LIMIT = 1.10
ROOT = Path(__file__).resolve().parents[2]
KEPT = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve() / "released"

# A short command needs many rounds for its best time to settle.
LEAST_ROUNDS, MOST_ROUNDS, LEAST_SECONDS = 5, 300, 3


@dataclass(frozen=True)
class Run:
    seconds: float
    outputs: dict[str, bytes]


def released_binary() -> Path:
    if named := os.environ.get("EUVDFM_RELEASED"):
        return Path(named).resolve()
    source = KEPT / RELEASE
    if not (source / "Cargo.toml").exists():
        source.mkdir(parents=True, exist_ok=True)
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE, check=True)
        subprocess.run(["tar", "x"], cwd=source, input=archive.stdout, check=True)
        # Or cargo would take it for a stray member of the workspace around it.
        with (source / "Cargo.toml").open("a") as manifest:
            manifest.write("\n[workspace]\n")
    subprocess.run(["cargo", "build", "--release", "--locked", "--target-dir", "target"], cwd=source, check=True)
    return source / "target/release/euvdfm"


def run_once(binary: Path, arguments: list[str], folder: Path) -> Run:
    """Both binaries run in the same empty folder, since outputs may hold its path."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    start = time.perf_counter()
    done = subprocess.run([binary, *arguments], cwd=folder, capture_output=True, check=False)
    seconds = time.perf_counter() - start
    if done.returncode not in (0, 1):
        raise SystemExit(f"{binary} {shlex.join(arguments)} failed:\n{done.stderr.decode()[-2000:]}")
    files = {str(path.relative_to(folder)): path for path in folder.rglob("*") if path.is_file()}
    # A study's runs hold the path of the binary, and the flow's own logs.
    outputs = {name: path.read_bytes() for name, path in files.items() if "/runs/" not in name}
    return Run(seconds, outputs | {"stdout": done.stdout, "stderr": done.stderr, "status": b"%d" % done.returncode})


def keep(folder: Path, outputs: dict[str, bytes], names: list[str]) -> None:
    for name in outputs.keys() & names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(outputs[name])


def is_settled(rounds: int, seconds: dict[str, list[float]]) -> bool:
    if not rounds:
        return False
    # Noise only adds time, so a miss is measured for longer before it is believed.
    factor = 3 if min(seconds["current"]) > SLOWDOWN_LIMIT * min(seconds["released"]) else 1
    return rounds >= factor * LEAST_ROUNDS and sum(map(sum, seconds.values())) >= factor * LEAST_SECONDS


def compare(bench: Bench, label: str, arguments: list[str], binaries: dict[str, Path]) -> bool:
    """Judges the time, and says whether the outputs are the same."""
    seconds: dict[str, list[float]] = {which: [] for which in binaries}
    outputs = {}
    for rounds in range(MOST_ROUNDS):
        if is_settled(rounds, seconds):
            break
        # They take turns to go first, so that neither always finds the caches warm.
        for which in sorted(binaries, reverse=rounds % 2 == 1):
            ran = run_once(binaries[which], arguments, bench.scratch / "run")
            seconds[which].append(ran.seconds)
            outputs[which] = ran.outputs
    old, new = min(seconds["released"]), min(seconds["current"])
    bench.at_most(f"{label}: {new:.3f} s over {old:.3f} s", new / old, SLOWDOWN_LIMIT)
    before, after = outputs["released"], outputs["current"]
    differing = sorted(name for name in before.keys() | after.keys() if before.get(name) != after.get(name))
    if differing:
        print(f"DIFF {label}: {', '.join(differing)}", flush=True)
        for which in binaries:
            keep(KEPT / "differences" / label.replace(" ", "_") / which, outputs[which], differing)
    return not differing


def run(bench: Bench) -> None:
    binaries = {"released": released_binary(), "current": Path(os.environ["EUVDFM"]).resolve()}
    shutil.rmtree(KEPT / "differences", ignore_errors=True)
    commands = on_fixtures(ROOT, bench.scratch)
    if bench.has_data():
        commands |= on_real_designs(bench)
    else:
        print(f"The real designs are left out, since {bench.data} has none")
    same = sum(compare(bench, label, shlex.split(line), binaries) for label, line in commands.items())
    print(f"{same} of {len(commands)} commands give the same bytes as {RELEASE}")
    # No miss: only a reader can tell a corrected result from a broken one.
    if same < len(commands):
        print(f"Both versions of what differs are in {KEPT / 'differences'}")
