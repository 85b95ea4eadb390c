"""Whether a study's noise band is honest: zones in gcd's margin block nothing, so only chance takes one out of it."""

import itertools
import json
import math
import statistics

from harness import Bench

POINTS, REPEATS = 20, 3


def run(bench: Bench) -> None:
    studies = bench.data / "studies"
    design = (studies / "gcd.toml").read_text().split("[zone]")[0]
    design = design.replace('"../', f'"{bench.data}/').replace('"gcd.sdc', f'"{studies}/gcd.sdc')
    # The rows start at 1.08 um, and the pins are on metals above the zone's.
    zone = f"[zone]\nat = {{ from = 0.2, to = 0.58, steps = {POINTS} }}\nwidth_um = 0.1\n"
    (bench.scratch / "null.toml").write_text(f'{design}{zone}[run]\nthrough = "global-route"\nrepeats = {REPEATS}\n')
    study = ["stitch", "sweep", "null.toml", "--out", "null", "--json", "null.json"]
    bench.euvdfm("stitch sweep, zones that block nothing", study, repeats=1)
    found = json.loads((bench.scratch / "null.json").read_text())
    band = found["noise_percent"]
    means = [point["performance_percent"]["mean"] for point in found["points"]]
    bench.ratio("the noise band, in percent", band)
    bench.ratio(f"points of {POINTS} outside it", sum(abs(mean - 100) > band for mean in means))
    bench.ratio("deviation of their means, in percent", statistics.stdev(means))
    # All points share the baseline's luck. Any point would serve as well, so every pair is a trial.
    pairs = itertools.combinations([100, *means], 2)
    share = sum(abs(one - other) > band for one, other in pairs) / math.comb(POINTS + 1, 2)
    bench.at_most("percent of all pairs that differ by more than the band", 100 * share, 10)
