"""The sab commands on copies of aes, which has 125,042 line ends on M2."""

from harness import ORACLE, Bench
from tiling import side_by_side


def run(bench: Bench) -> None:
    aes = bench.def_file("aes", "routed")
    design = bench.design("aes", aes)
    ours = bench.euvdfm("sab check, aes", ["sab", "check", *design])
    peer = bench.measure("KLayout, block conflicts", [*ORACLE, "sab", *design], 1)
    bench.ratio("sab check: times as fast as KLayout", peer.seconds / ours.seconds)
    bench.euvdfm("sab library, ASAP7", ["sab", "library", "--lef", *bench.lefs("aes")])

    sizes = {count: bench.design("aes", side_by_side(aes, count)) for count in (2, 20)}
    checks = [bench.euvdfm(f"sab check, aes x {n}", ["sab", "check", *sizes[n]], 2) for n in sizes]
    bench.scales("sab check", *checks)
    fixes = [bench.euvdfm(f"sab fix, aes x {n}", ["sab", "fix", *sizes[n], "-o", "out.def"], 1) for n in sizes]
    bench.at_most("sab fix, 250,000 line ends: seconds", fixes[0].seconds, 10)
    bench.at_most("sab fix, 250,000 line ends: MiB", fixes[0].megabytes, 1e9 / 2**20)
    bench.scales("sab fix", *fixes)
    method = ["sab", "fix", *bench.design("gcd", bench.def_file("gcd", "routed")), "-o", "out.def", "--method"]
    search, ilp = (bench.euvdfm(f"sab fix --method {name}, gcd", [*method, name], 1) for name in ("search", "ilp"))
    bench.ratio("sab fix: times as fast as the paper's flow", ilp.seconds / search.seconds)
