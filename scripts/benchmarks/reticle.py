"""The reticle commands, beside the published annealing."""

from harness import Argument, Bench
from tiling import side_by_side

MASK: list[Argument] = ["--layer", "M2", "--die", "51.85x43.85", "--field", "103.7156x131.5697", "--count", "40"]


def run(bench: Bench) -> None:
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
