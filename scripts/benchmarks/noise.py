"""Whether a study's noise band is honest: zones in gcd's margin block nothing, so only chance takes one out of it."""

import itertools
import json
import math
import statistics
from collections import defaultdict
from typing import Any

from harness import Bench

POINTS, REPEATS = 20, 3
# Student's t, two-sided at 5%, for the 21 degrees of freedom that are left without repeat 0.
T = 2.080


def run(bench: Bench) -> None:
    studies = bench.data / "studies"
    design = (studies / "gcd.toml").read_text().split("[zone]")[0]
    design = design.replace('"../', f'"{bench.data}/').replace('"gcd.sdc', f'"{studies}/gcd.sdc')
    # The rows start at 1.08 um, and the pins are on metals above the zone's.
    zone = f"[zone]\nat = {{ from = 0.2, to = 0.58, steps = {POINTS} }}\nwidth_um = 0.1\n"
    (bench.scratch / "null.toml").write_text(f'{design}{zone}[run]\nthrough = "global-route"\nrepeats = {REPEATS}\n')
    study = ["stitch", "sweep", "null.toml", "--out", "null", "--json", "null.json"]
    bench.euvdfm("stitch sweep, zones that block nothing", study, repeats=1)
    report(bench, json.loads((bench.scratch / "null.json").read_text()))


def percent_apart(means: list[float], band: float) -> float:
    """All points share the baseline's luck. Any point would serve as well, so every pair is a trial."""
    return 100 * statistics.mean(abs(one - other) > band for one, other in itertools.combinations(means, 2))


def report(bench: Bench, found: dict[str, Any]) -> None:
    band = found["noise_percent"]
    means = [point["performance_percent"]["mean"] for point in found["points"]]
    bench.ratio("the noise band, in percent", band)
    bench.ratio(f"points of {POINTS} outside it", sum(abs(mean - 100) > band for mean in means))
    bench.at_most("percent of all pairs that differ by more than the band", percent_apart([100, *means], band), 10)
    # A real zone disturbs repeat 0 and these do not, so it is the same run at every point. The others are a fair trial.
    disturbed = defaultdict(list)
    for run in found["runs"]:
        if run["repeat"] > 0:
            disturbed[run["at_um"]].append(run["performance_percent"])
    deviation = math.sqrt(statistics.mean(statistics.variance(runs) for runs in disturbed.values()))
    bench.ratio("deviation of one disturbed run, in percent", deviation)
    apart = percent_apart(
        [statistics.mean(runs) for runs in disturbed.values()], T * deviation * math.sqrt(2 / (REPEATS - 1))
    )
    bench.at_most("the same percentage, and band, without repeat 0", apart, 10)
