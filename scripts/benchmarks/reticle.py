"""The reticle commands, beside the published annealing."""

import json
import random

import klayout.db as db
from harness import Argument, Bench
from tiling import side_by_side

DIES: list[Argument] = ["--die", "51.85x43.85", "--field", "103.7156x131.5697"]
PAPERS_MODEL: list[Argument] = ["--tone", "edges", "--position-error", "0"]
MASK: list[Argument] = ["--layer", "M2", *DIES, "--count", "40", *PAPERS_MODEL]
FREEDOMS: list[Argument] = ["--shift", "200", "--turn", "--skew", "0.1"]


def arrayed_die(bench: Bench) -> list[Argument]:
    """12 mm on the wafer, of a cell of 4 um with wires on six tracks in ten."""
    layout, rng = db.Layout(), random.Random(1)
    top, cell = layout.create_cell("top"), layout.create_cell("cell")
    for track in range(0, 3960, 36):
        start = rng.randrange(2000)
        if rng.random() < 0.6:
            cell.shapes(layout.layer(20, 0)).insert(db.Box(start, track, start + rng.randrange(100, 2000), track + 18))
    top.insert(db.CellInstArray(cell.cell_index(), db.Trans(), db.Vector(4000, 0), db.Vector(0, 4000), 3000, 3000))
    layout.write(str(bench.scratch / "array.gds"))
    return ["--layout", "array.gds", "--layer", "20/0", "--outline", "0,0,12000,12000", "--die", "48x48"]


def tones(bench: Bench) -> None:
    aes = bench.design("aes", bench.def_file("aes", "routed"))
    study: list[Argument] = ["reticle", "yield", *aes, "--layer", "M2", *DIES, "--count", "40", *FREEDOMS]
    study += ["--position-error", "50", "--trials", "50", "--json", "yield.json"]
    edges, clear = (bench.euvdfm(f"reticle yield, aes, {t}", [*study, "--tone", t], 1) for t in ("edges", "clear"))
    bench.at_most("reticle yield, aes with poses: seconds", clear.seconds, 300)
    bench.at_most("reticle yield, aes: time with a tone over time without", clear.seconds / edges.seconds, 2)
    found = json.loads((bench.scratch / "yield.json").read_text())
    bench.at_least("reticle yield, aes with poses: mask yield", found["after"]["mask_yield"], 0.6)


def lots(bench: Bench) -> None:
    aes = bench.design("aes", bench.def_file("aes", "routed"))
    lot: list[Argument] = ["reticle", "lot", "--count", "20", *FREEDOMS, *PAPERS_MODEL]
    layers: list[Argument] = [*aes, *DIES, "--layer", "M2,V2,M3,V3", "--blanks", "10"]
    four = bench.euvdfm("reticle lot, four layers of aes on ten blanks", [*lot, *layers], 1)
    bench.at_most("reticle lot, four layers: seconds", four.seconds, 60)
    arrayed = bench.euvdfm("reticle lot, an arrayed die of 12 mm", [*lot, *arrayed_die(bench)], 1)
    bench.at_most("reticle lot, an arrayed die: MiB", arrayed.megabytes, 950)
    small: list[Argument] = [
        *lot,
        *bench.design("gcd", bench.def_file("gcd", "routed")),
        *DIES,
        "--layer",
        "M2,M3",
    ]
    costs = (bench.euvdfm(f"reticle lot, gcd on {n} blanks", [*small, "--blanks", str(n)], 1) for n in (4, 40))
    bench.scales("reticle lot", *costs)


def run(bench: Bench) -> None:
    tones(bench)
    lots(bench)
    study: list[Argument] = ["reticle", "yield", *bench.design("gcd", bench.def_file("gcd", "routed")), *MASK]
    few, many = (bench.euvdfm(f"reticle yield, gcd, {n} blanks", [*study, "--trials", str(n)], 1) for n in (20, 200))
    bench.euvdfm("reticle yield --method anneal, gcd, 200 blanks", [*study, "--method", "anneal"], 1)
    bench.at_most("reticle yield, 200 blanks: seconds", many.seconds, 60)
    bench.scales("reticle yield", few, many)

    # Merged, the M2 of aes is 62,521 shapes.
    aes = bench.def_file("aes", "routed")
    sizes = {count: bench.design("aes", side_by_side(aes, count)) for count in (2, 16, 20)}
    for command in ("check", "floorplan"):
        costs = {
            n: bench.euvdfm(f"reticle {command}, aes x {n}", ["reticle", command, *sizes[n], *MASK], 2) for n in sizes
        }
        bench.at_most(f"reticle {command}, a million shapes: seconds", costs[16].seconds, 5)
        bench.scales(f"reticle {command}", costs[2], costs[20])
