"""Timing whole processes, and holding the figures against their targets."""

import gzip
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

Argument = str | Path

PROJECT = Path(__file__).resolve().parents[2]
ORACLE: list[Argument] = [sys.executable, PROJECT / "tests/tools/oracle.py"]

# A child starts with its parent's peak memory, so a small process of its own starts and measures it.
MEASURE = """
import os, sys, time
start = time.perf_counter()
pid = os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, file_actions=[(os.POSIX_SPAWN_DUP2, 2, 1)])
_, status, usage = os.wait4(pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / 1024, os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


class Bench:
    def __init__(self, data: Path, scratch: Path) -> None:
        self.data = data
        self.scratch = scratch
        self.missed = 0

    def has_data(self) -> bool:
        return (self.data / "asap7").is_dir()

    def lefs(self, design: str) -> list[Path]:
        own = sorted((self.data / "designs" / design).glob("*.lef*"))
        lefs = own or sorted((self.data / "asap7/lef").glob("*.lef"))
        return sorted((self.unzipped(lef) for lef in lefs), key=lambda lef: "tech" not in lef.name)

    def def_file(self, design: str, stage: str) -> Path:
        return self.unzipped(self.data / "designs" / design / f"{stage}.def.gz")

    def design(self, name: str, def_file: Path) -> list[Argument]:
        return ["--lef", *self.lefs(name), "--def", def_file]

    def unzipped(self, path: Path) -> Path:
        if path.suffix != ".gz":
            return path
        plain = self.scratch / f"{path.parent.name}_{path.stem}"
        if not plain.exists():
            with gzip.open(path) as packed, plain.open("wb") as out:
                shutil.copyfileobj(packed, out)
        return plain

    def measure(self, label: str, command: Sequence[Argument], repeats: int = 5) -> Cost:
        """The fastest of `repeats` runs, with the greatest peak memory. Exit status 1 is a result with findings."""
        costs = []
        for _ in range(repeats):
            # Replacing a file makes the file system write the new one out at once, which is not what is measured.
            for name in ("out.def", "out.def.gz", "out.lef", "peer.def", "copy.def"):
                (self.scratch / name).unlink(missing_ok=True)
            measured = [sys.executable, "-S", "-c", MEASURE, *command]
            done = subprocess.run(measured, capture_output=True, text=True, check=True, cwd=self.scratch)
            seconds, megabytes, status = done.stdout.split()
            may_find = any(job in command for job in ("check", "drc", "close", "fix", "floorplan"))
            if status != "0" and not (status == "1" and may_find):
                sys.exit(f"{label} failed:\n{done.stderr[-2000:]}")
            costs.append(Cost(float(seconds), float(megabytes)))
        cost = Cost(min(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))
        print(f"  {label:<62}{cost.seconds:9.3f} s{cost.megabytes:8.0f} MiB", flush=True)
        return cost

    def euvdfm(self, label: str, arguments: Sequence[Argument], repeats: int = 5) -> Cost:
        return self.measure(label, [os.environ["EUVDFM"], *arguments, "-q"], repeats)

    def openroad(self, label: str, script: str, repeats: int = 1) -> Cost:
        path = self.scratch / "peer.tcl"
        path.write_text(script)
        return self.measure(label, [os.environ["OPENROAD_EXE"], "-no_splash", "-no_init", "-exit", path], repeats)

    def ratio(self, label: str, value: float) -> None:
        print(f"     {label:<59}{value:9.2f}", flush=True)

    def at_most(self, label: str, value: float, limit: float) -> None:
        self._judge(label, value, value <= limit, f"at most {limit:g}")

    def at_least(self, label: str, value: float, limit: float) -> None:
        self._judge(label, value, value >= limit, f"at least {limit:g}")

    def scales(self, label: str, once: Cost, tenfold: Cost) -> None:
        """Ten times the input may take twelve times the time and the memory."""
        self.at_most(f"{label}: time at ten times the input", tenfold.seconds / once.seconds, 12)
        self.at_most(f"{label}: memory at ten times the input", tenfold.megabytes / once.megabytes, 12)

    def _judge(self, label: str, value: float, holds: bool, target: str) -> None:
        self.missed += not holds
        print(f"{'ok  ' if holds else 'MISS'} {label:<59}{value:9.2f}   ({target})", flush=True)
