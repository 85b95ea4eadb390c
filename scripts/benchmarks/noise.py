"""Whether a study's noise band is honest: zones in gcd's margin block nothing, so only chance takes one out of it."""

import itertools
import json
import math
import statistics
from collections import defaultdict
from pathlib import Path
from typing import Any

from harness import Bench

PLATFORM = Path(__file__).resolve().parents[2] / "tcl/platforms/asap7.tcl"
# The rows start at 1.08 um, and the pins are on metals above the zone's.
EMPTY_ZONES = "at = { from = 0.184, to = 0.5, steps = 80 }\nwidth_um = 0.1"
REAL_ZONES = 'at = { from = "20%", to = "80%", steps = 40 }'


def study(bench: Bench, name: str, zones: str, repeats: int, platform: str) -> dict[str, Any]:
    studies = bench.data / "studies"
    design = (studies / "gcd.toml").read_text().split("[zone]")[0].replace('"asap7"', f'"{platform}"')
    design = design.replace('"../', f'"{bench.data}/').replace('"gcd.sdc', f'"{studies}/gcd.sdc')
    text = f'{design}[zone]\n{zones}\n[run]\nthrough = "global-route"\nrepeats = {repeats}\n'
    (bench.scratch / f"{name}.toml").write_text(text)
    command = ["stitch", "sweep", f"{name}.toml", "--out", name, "--json", f"{name}.json"]
    bench.euvdfm(f"stitch sweep, {name} zones", command, repeats=1)
    found: dict[str, Any] = json.loads((bench.scratch / f"{name}.json").read_text())
    return found


def run(bench: Bench) -> None:
    no_strip = "trace add execution platform::density enter {set ::repeats::share 0;#}\n"
    (bench.scratch / "undisturbed.tcl").write_text(PLATFORM.read_text() + no_strip)
    report(
        bench, study(bench, "empty", EMPTY_ZONES, 3, "asap7"), study(bench, "real", REAL_ZONES, 1, "undisturbed.tcl")
    )


def deviation_percent(groups: list[list[float]]) -> float:
    mean = statistics.mean(itertools.chain(*groups))
    return 100 * math.sqrt(statistics.mean(statistics.variance(group) for group in groups)) / mean


def report(bench: Bench, empty: dict[str, Any], real: dict[str, Any]) -> None:
    repeats = defaultdict(list)
    for run in empty["runs"]:
        repeats[run["at_um"]].append(run["frequency_mhz"])
    by_repeat = deviation_percent(list(repeats.values()))
    by_zone = deviation_percent([[point["frequency_mhz"]["mean"] for point in real["points"]]])
    bench.ratio("deviation between repeats, in percent", by_repeat)
    bench.ratio("deviation between real zones, undisturbed, in percent", by_zone)
    bench.at_least("repeats disturb a run as much as zones do: ratio", by_repeat / by_zone, 0.8)

    band = empty["noise_percent"]
    means = [point["performance_percent"]["mean"] for point in empty["points"]]
    bench.ratio("the noise band, in percent", band)
    bench.ratio(f"points of {len(means)} outside it", sum(abs(mean - 100) > band for mean in means))
    # All points share the baseline's luck. Any point would serve as the baseline, so every pair is a trial.
    apart = 100 * statistics.mean(abs(one - other) > band for one, other in itertools.combinations([100, *means], 2))
    bench.at_least("percent of points outside it, over all choices of baseline", apart, 2.5)
    bench.at_most("the same percentage", apart, 10)
