"""The splice of aes, beside OpenROAD routing it and at ten times its size."""

from harness import Bench
from stitch import loading, timed_in_openroad
from tiling import side_by_side

ROUTE = "set_routing_layers -signal M2-M7\nglobal_route -allow_congestion\ndetailed_route"


def run(bench: Bench) -> None:
    routed = bench.def_file("aes", "routed")
    options = ["--at", "50%", "--keep", "utilization", "-o", "out.def"]
    once, ten = (
        bench.euvdfm(f"splice, aes x {count}", ["stitch", "insert", *bench.design("aes", path), *options], 2)
        for count, path in ((1, routed), (10, side_by_side(routed, 10)))
    )
    bench.scales("splice", once, ten)
    setup = loading(bench, "aes", bench.def_file("aes", "placed")) + "set_thread_count max\n"
    routing = timed_in_openroad(bench, "OpenROAD global_route and detailed_route", setup, ROUTE)
    bench.at_least("splice: times as fast as routing", routing / once.seconds, 100)
