"""The command lines that the `released` benchmark compares, by label. Each writes every output that it has."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from harness import Argument, Bench

from sweep import IDLE_STUDY

JSON = "--json out.json"
PAGE = f"{JSON} --html out.html"
MASK = "--die 51.85x43.85 --field 103.7156x131.5697"
BLOCKS = f"{PAGE} --markers out.lyrdb --csv out.csv --gds out.gds"
PATCH = "-o out.def --tcl out.tcl"


def words(arguments: Sequence[Argument]) -> str:
    return shlex.join(map(str, arguments))


def before_routing(name: str, design: str) -> dict[str, str]:
    insert = f"stitch insert {design} --at 50% --rip-up {PATCH} --changes out.csv {PAGE}"
    return {
        f"info, {name}": f"info {design} {JSON}",
        f"stitch plan, {name}": f"stitch plan {design} --csv out.csv {PAGE}",
        f"stitch tiles, {name}": f"stitch tiles {design} --csv out.csv {PAGE}",
        f"stitch insert, {name}": insert,
        f"stitch insert redesign, {name}": f"{insert} --macros redesign --keep utilization",
    }


def after_routing(name: str, design: str) -> dict[str, str]:
    reticle = f"{design} --layer M2 {MASK} --count 20 {PAGE}"
    return {
        f"stitch insert, routed {name}": f"stitch insert {design} --at 50% --rip-up {PATCH} {JSON}",
        f"stitch check, {name}": f"stitch check {design} --at 50% --markers out.lyrdb {PAGE}",
        f"sab check, {name}": f"sab check {design} {BLOCKS}",
        f"sab fix, {name}": f"sab fix {design} {PATCH} {BLOCKS}",
        f"sab fix M3 simple, {name}": f"sab fix {design} --layer M3 --rules simple {PATCH} {JSON}",
        f"reticle check, {name}": f"reticle check {reticle}",
        f"reticle floorplan, {name}": f"reticle floorplan {reticle}",
        f"reticle anneal, {name}": f"reticle floorplan {reticle} --method anneal",
        f"reticle yield, {name}": f"reticle yield {reticle} --trials 10",
    }


def on_fixtures(root: Path, scratch: Path) -> dict[str, str]:
    fixtures = root / "fixtures"
    lefs = words(["--lef", fixtures / "tech.lef", fixtures / "cells.lef"])
    floorplan, routed = (f"{lefs} {words(['--def', fixtures / name])}" for name in ("floorplan.def", "routed.def"))
    idle = scratch / "idle.toml"
    idle.write_text(IDLE_STUDY.format(steps=9))
    return {
        "demo": "demo --out demo",
        "tcl": "tcl",
        "tcl --install": "tcl --install plugin",
        "completions": "completions bash",
        "man": "man",
        "stitch rules": f"stitch rules {words(['--lef', fixtures / 'tech.lef'])} -o out.lef {JSON}",
        "sab rules": f"sab rules --pitch 36 --min-area 648 {JSON}",
        "stitch sweep --dry-run": f"stitch sweep {words([fixtures / 'study.toml'])} --dry-run {JSON}",
        "stitch sweep, idle runs": f"stitch sweep {words([idle])} --out study --jobs 1 {JSON}",
        **before_routing("fixture", floorplan),
        **after_routing("fixture", routed),
        "sab fix ilp, fixture": f"sab fix {routed} --method ilp {PATCH} {JSON}",
    }


def on_real_designs(bench: Bench) -> dict[str, str]:
    def design(name: str, stage: str) -> str:
        return words(bench.design(name, bench.def_file(name, stage)))

    return {
        **before_routing("nvdla", design("nvdla", "placed")),
        **before_routing("mempool", design("mempool_group", "floorplan")),
        **after_routing("gcd", design("gcd", "routed")),
        **after_routing("aes", design("aes", "routed")),
    }
