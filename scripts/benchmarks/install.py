"""A clean release build, beside that of the commit that `$EUVDFM_AGAINST` names."""

import os
import subprocess
from pathlib import Path

from harness import PROJECT, Bench, Cost


def build(bench: Bench, label: str, source: Path) -> Cost:
    manifest = ["--locked", "--quiet", "--manifest-path", str(source / "Cargo.toml")]
    subprocess.run(["cargo", "fetch", *manifest], check=True)
    target = bench.scratch / f"target of {label}"
    return bench.measure(f"build, {label}", ["cargo", "build", "--release", "--target-dir", target, *manifest], 1)


def run(bench: Bench) -> None:
    ours = build(bench, "this tree", PROJECT)
    if commit := os.environ.get("EUVDFM_AGAINST"):
        source = bench.scratch / "source"
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", PROJECT, source], check=True)
        subprocess.run(["git", "-C", source, "checkout", "--quiet", commit], check=True)
        bench.ratio("build: time over that commit's", ours.seconds / build(bench, "that commit", source).seconds)
