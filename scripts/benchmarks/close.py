"""`close` on designs that OpenROAD and Innovus routed, and the fixers on many copies of aes."""

import json
from pathlib import Path

from harness import Argument, Bench, Cost
from tiling import side_by_side

DESIGNS = [
    ("gcd", "routed"),
    ("gcd", "routed_stitched"),
    ("gcd", "routed_dense"),
    ("gcd", "routed_to_m3"),
    ("aes", "routed"),
    ("aes", "routed_stitched"),
    ("sha256", "final"),
    ("nvdla_a", "final"),
]
# A million cells.
COPIES = 67


def close(bench: Bench, label: str, name: str, def_file: Path, more: list[Argument]) -> Cost:
    own = bench.data / "designs" / name / "process.toml"
    process = own if own.exists() else bench.data / "asap7/process.toml"
    options = ["--process", process, "-o", "out.def", "--json", "out.json", *more]
    cost = bench.euvdfm(f"close, {label}", ["close", *bench.design(name, def_file), *options], 1)
    result = json.loads((bench.scratch / "out.json").read_text())
    changed = {key: len(result[key]) for key in ("rerouted_nets", "moved_cells", "extended_cells")}
    print(f"     {result['before']['counts_by_layer']}\n     {changed}", flush=True)
    bench.at_most("violations left", sum(result["after"]["counts"].values()), 0)
    return cost


def mend_one_family(bench: Bench, aes: Path) -> Cost:
    """Runs `sab close` and `stitch fix` on aes and on ten copies. Gives the cost of `sab close` on one."""
    sizes = {1: bench.design("aes", aes), 10: bench.design("aes", side_by_side(aes, 10))}

    def mend(command: str, left: str) -> Cost:
        costs = []
        for count, design in sizes.items():
            label = f"{command}, aes x {count}"
            costs.append(bench.euvdfm(label, [*command.split(), *design, "-o", "out.def", "--json", "out.json"], 1))
            bench.at_most(f"{label}: left", json.loads((bench.scratch / "out.json").read_text())["after"][left], 0)
        bench.scales(command, *costs)
        return costs[0]

    m2_alone = mend("sab close", "conflicts")
    bench.at_most("sab close, aes: seconds", m2_alone.seconds, 60)
    bench.at_most("sab close, aes: MiB", m2_alone.megabytes, 1e9 / 2**20)
    mend("stitch fix", "stacked_vias")
    return m2_alone


def run(bench: Bench) -> None:
    costs = {}
    for name, stage in DESIGNS:
        zone: list[Argument] = ["--at", "31.05"] if (name, stage) == ("aes", "routed_stitched") else []
        costs[name, stage] = close(bench, f"{name} {stage}", name, bench.def_file(name, stage), zone)

    aes, once = bench.def_file("aes", "routed"), costs["aes", "routed"]
    bench.at_most("close over sab close, aes: time", once.seconds / mend_one_family(bench, aes).seconds, 3)

    large = side_by_side(aes, COPIES)
    cost = close(bench, f"aes x {COPIES}", "aes", large, [])
    bench.at_most("time over that of single runs", cost.seconds / (COPIES * once.seconds), 1.2)
    bench.at_most("memory less 300 MB, over file size", (cost.megabytes * 2**20 - 300e6) / large.stat().st_size, 4)
