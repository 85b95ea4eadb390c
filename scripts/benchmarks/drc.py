"""The rule check on aes, beside OpenROAD's."""

from harness import PROJECT, Bench
from tiling import side_by_side

CHECK_DRC = PROJECT / "tests/tools/check_drc.tcl"


def run(bench: Bench) -> None:
    aes = bench.def_file("aes", "routed")
    design = bench.design("aes", aes)
    ours = bench.euvdfm("drc on M2 and M3, aes", ["drc", *design, "--layers", "M2,M3"])
    whole = bench.euvdfm("drc on every layer, with opens, aes", ["drc", *design], 3)
    larger = bench.design("aes", side_by_side(aes, 10))
    bench.scales("drc", ours, bench.euvdfm("drc on M2 and M3, aes x 10", ["drc", *larger, "--layers", "M2,M3"], 2))
    lefs = " ".join(f"{{{lef}}}" for lef in bench.lefs("aes"))
    script = f"set env(LEFS) {{{lefs}}}\nset env(DEF) {{{aes}}}\nset env(REPORT) drc.rpt\n{CHECK_DRC.read_text()}"
    peer = bench.openroad("OpenROAD, check_drc", script)
    bench.at_least("drc on every layer: times as fast as check_drc", peer.seconds / whole.seconds, 50)
