"""The rerouting commands on gcd and aes, and on ten copies of aes."""

import json

from harness import Bench
from tiling import side_by_side


def show_changes(bench: Bench, name: str, stage: str, rules: str) -> None:
    design = bench.design(name, bench.def_file(name, stage))
    options = ["--rules", rules, "-o", "out.def", "--json", "out.json"]
    bench.euvdfm(f"sab close, {name} {stage}, {rules}", ["sab", "close", *design, *options], 1)
    result = json.loads((bench.scratch / "out.json").read_text())
    counts = [result["before"]["conflicts"], result["conflicts_after_extensions"], result["after"]["conflicts"]]
    changed = {key: len(result[key]) for key in ("rerouted_nets", "moved_cells", "extended_cells")}
    print(f"     conflicts {' to '.join(map(str, counts))}, {changed}", flush=True)
    if rules == "complex":
        bench.at_most("conflicts left", counts[-1], 0)


def run(bench: Bench) -> None:
    for name in ("gcd", "aes"):
        for stage, rules in (("routed", "complex"), ("routed_stitched", "complex"), ("routed", "simple")):
            show_changes(bench, name, stage, rules)

    aes = bench.def_file("aes", "routed")
    sizes = {1: bench.design("aes", aes), 10: bench.design("aes", side_by_side(aes, 10))}
    closes = [bench.euvdfm(f"sab close, aes x {n}", ["sab", "close", *sizes[n], "-o", "out.def"], 1) for n in sizes]
    bench.at_most("sab close, aes: seconds", closes[0].seconds, 60)
    bench.at_most("sab close, aes: MiB", closes[0].megabytes, 1e9 / 2**20)
    bench.scales("sab close", *closes)
    fix = ["stitch", "fix", "-o", "out.def", "--json", "out.json"]
    bench.scales("stitch fix", *(bench.euvdfm(f"stitch fix, aes x {n}", [*fix, *sizes[n]], 1) for n in sizes))
    left = json.loads((bench.scratch / "out.json").read_text())["after"]["stacked_vias"]
    bench.at_most("stitch fix, aes x 10: stacked vias left", left, 0)
