"""Runs the benchmarks that the command line names, or all of them. Each is a module here with a `run(bench)`."""

import importlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import PROJECT, Bench

KNOWN = ["stitch", "splice", "layout", "drc", "sab", "close", "masks", "reticle", "sweep", "noise", "files", "install"]


def built() -> str:
    subprocess.run(["cargo", "build", "--release", "--locked"], check=True, cwd=PROJECT)
    return str(PROJECT / os.environ.get("CARGO_TARGET_DIR", "target") / "release/euvdfm")


def main() -> int:
    names = sys.argv[1:] or KNOWN
    data = Path(os.environ.get("EUVDFM_DATA", PROJECT / "../shared")).resolve()
    if not set(names) <= set(KNOWN):
        sys.exit(f"the benchmarks are: {' '.join(KNOWN)}")
    os.environ["EUVDFM"] = os.environ.get("EUVDFM") or built()
    missed = 0
    for name in names:
        print(f"\n== {name}")
        with tempfile.TemporaryDirectory() as folder:
            bench = Bench(data, Path(folder))
            if not bench.has_data():
                sys.exit(f"this benchmark needs the real designs, and {data} has none: set EUVDFM_DATA")
            importlib.import_module(name).run(bench)
            missed += bench.missed
    print(f"\n{missed} targets missed")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
