"""A study of gcd through global routing: 21 runs of OpenROAD."""

from harness import Argument, Bench


def run(bench: Bench) -> None:
    study: list[Argument] = ["stitch", "sweep", bench.data / "studies/gcd.toml", "--out", "study"]
    first = bench.euvdfm("stitch sweep, gcd", study, repeats=1)
    bench.euvdfm("stitch sweep, gcd, finished before", study, repeats=1)
    bench.at_most("stitch sweep, 21 runs of gcd: seconds", first.seconds, 300)
