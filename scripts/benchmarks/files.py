"""`stitch insert` on nvdla as flows run it: gzipped, onto a disk, and through the plugin."""

import os
import subprocess
import tempfile
from pathlib import Path

from harness import Argument, Bench

from stitch import loading, timed_in_openroad

ZONE = ["--at", "50%", "--macros", "redesign"]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", Path(__file__).parents[2] / "target")).resolve()


def gzipped(bench: Bench) -> None:
    def_file = bench.data / "designs/nvdla/placed.def.gz"
    command: list[Argument] = ["stitch", "insert", *bench.design("nvdla", def_file), *ZONE, "-o", "out.def.gz"]
    ours = bench.euvdfm("stitch insert, nvdla, gzipped in and out", command)
    size = (bench.scratch / "out.def.gz").stat().st_size
    lefs, read = loading(bench, "nvdla", def_file).split("read_def")
    peer = timed_in_openroad(bench, "OpenROAD, gzipped in and out", lefs, f"read_def{read}write_def peer.def.gz")
    bench.at_least("stitch insert, gzipped: times as fast as OpenROAD", peer / ours.seconds, 15)
    bench.ratio("stitch insert, gzipped: size over OpenROAD's", size / (bench.scratch / "peer.def.gz").stat().st_size)


def onto_a_disk(bench: Bench) -> None:
    """In cargo's folder, since the temporary one may be in memory. Each run replaces a file, so we sync."""
    def_file = bench.def_file("nvdla", "placed")
    TARGET.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=TARGET) as folder:
        out = Path(folder) / "out.def"
        insert: list[Argument] = [os.environ["EUVDFM"], "stitch", "insert", *bench.design("nvdla", def_file), *ZONE]
        commands: dict[str, list[Argument]] = {
            "stitch insert, nvdla, onto a disk": [*insert, "-q", "-o", out],
            "a synced copy": ["dd", f"if={def_file}", f"of={out}", "bs=4M", "conv=fdatasync"],
        }
        rounds = []
        for _ in range(5):
            seconds = []
            for label, command in commands.items():
                out.write_text("old")
                os.sync()
                seconds.append(bench.measure(label, command, repeats=1).seconds)
            rounds.append(seconds)
    ours, copy = (min(times) for times in zip(*rounds, strict=True))
    bench.at_most("stitch insert onto a disk: time over a synced copy", ours / copy, 1.5)


def through_plugin(bench: Bench) -> None:
    # The legaliser is the flow's own work, whoever calls it.
    design = loading(bench, "nvdla", bench.def_file("nvdla", "placed")) + "proc detailed_placement {} {}\n"
    binary = os.environ["EUVDFM"]
    subprocess.run([binary, "tcl", "--install", bench.scratch, "-q"], check=True)
    setup = f"{design}set env(EUVDFM) {{{binary}}}\nsource euvdfm.tcl\n"
    timed_in_openroad(bench, "insert_stitch_zone", setup, "insert_stitch_zone -at 50% -macros redesign")
    timed_in_openroad(bench, "OpenROAD write_lef and write_def", design, "write_lef peer.lef\nwrite_def peer.def")


def run(bench: Bench) -> None:
    gzipped(bench)
    onto_a_disk(bench)
    through_plugin(bench)
