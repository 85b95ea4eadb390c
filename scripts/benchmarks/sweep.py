"""A study of gcd through global routing, and the cost of a study itself around a flow that does nothing."""

from harness import Argument, Bench, Cost

IDLE_STUDY = """
[zone]
at = {{ from = 1, to = 100, steps = {steps} }}
[run]
repeats = 2
command = '''echo '{{"timing__fmax": 1e9}}' > "$EUVDFM_RUN_DIR/metrics.json"'''
"""


def idle(bench: Bench, steps: int) -> Cost:
    (bench.scratch / "idle.toml").write_text(IDLE_STUDY.format(steps=steps))
    study = ["stitch", "sweep", "idle.toml", "--out", f"idle_{steps}"]
    return bench.euvdfm(f"stitch sweep, {2 * steps + 2} idle runs", study, repeats=1)


def run(bench: Bench) -> None:
    bench.scales("stitch sweep", idle(bench, 49), idle(bench, 499))
    study: list[Argument] = ["stitch", "sweep", bench.data / "studies/gcd.toml", "--out", "study"]
    first = bench.euvdfm("stitch sweep, gcd", study, repeats=1)
    bench.euvdfm("stitch sweep, gcd, finished before", study, repeats=1)
    bench.at_most("stitch sweep, 21 runs of gcd: seconds", first.seconds, 300)
