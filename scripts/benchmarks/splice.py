"""The splice of aes, beside OpenROAD routing it and at ten times its size."""

import os
import subprocess

from harness import Bench
from tiling import side_by_side

# Routing takes so long that it is stopped once it has taken this many times the splice.
PATIENCE = 110
TIMED_OUT = 124


def routing_seconds(bench: Bench, most: float) -> float:
    """How long OpenROAD takes to route aes on every core, or `most` if it takes longer."""
    script = bench.scratch / "route.tcl"
    script.write_text(
        "".join(f"read_lef {{{lef}}}\n" for lef in bench.lefs("aes"))
        + f"read_def {{{bench.def_file('aes', 'placed')}}}\nset_thread_count max\nset start [clock milliseconds]\n"
        + "set_routing_layers -signal M2-M7\nglobal_route -allow_congestion\ndetailed_route\n"
        + "puts [expr {([clock milliseconds] - $start) / 1000.0}]\n"
    )
    command = ["timeout", str(most), os.environ["OPENROAD_EXE"], "-no_splash", "-no_init", "-exit", str(script)]
    done = subprocess.run(command, capture_output=True, text=True, check=False, cwd=bench.scratch)
    if done.returncode == TIMED_OUT:
        print(f"  OpenROAD is still routing after {most:.0f} s")
        return most
    done.check_returncode()
    return float(done.stdout.split()[-1])


def run(bench: Bench) -> None:
    routed = bench.def_file("aes", "routed")
    options = ["--at", "50%", "--keep", "utilization", "-o", "out.def"]
    once, ten = (
        bench.euvdfm(f"splice, aes x {count}", ["stitch", "insert", *bench.design("aes", path), *options], 2)
        for count, path in ((1, routed), (10, side_by_side(routed, 10)))
    )
    bench.scales("splice", once, ten)
    routing = routing_seconds(bench, PATIENCE * once.seconds)
    bench.at_least("splice: times as fast as routing", routing / once.seconds, 100)
