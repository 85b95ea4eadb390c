"""The stitch commands, beside OpenROAD, KLayout and `cat`."""

import random
import re
from pathlib import Path

from harness import ORACLE, Argument, Bench, Cost
from tiling import side_by_side


def loading(bench: Bench, name: str, def_file: Path) -> str:
    return "".join(f"read_lef {{{lef}}}\n" for lef in bench.lefs(name)) + f"read_def {{{def_file}}}\n"


def timed_in_openroad(bench: Bench, label: str, setup: str, script: str) -> float:
    """The seconds that `script` takes, without OpenROAD's start and `setup`."""
    clock = bench.scratch / "clock"
    report = f"set f [open {{{clock}}} w]\nputs $f [expr {{[clock microseconds] - $start}}]\nclose $f\n"
    bench.openroad(f"{label}, whole process", f"{setup}set start [clock microseconds]\n{script}\n{report}")
    seconds = int(clock.read_text()) / 1e6
    print(f"  {label:<62}{seconds:9.3f} s")
    return seconds


def insert(bench: Bench, name: str, options: list[str], target: float) -> Cost:
    def_file = bench.def_file(name, "placed")
    ours = bench.euvdfm(f"stitch insert, {name}", ["stitch", "insert", *bench.design(name, def_file), *options])
    lefs, read = loading(bench, name, def_file).split("read_def")
    peer = timed_in_openroad(bench, "OpenROAD read_def and write_def", lefs, f"read_def{read}write_def peer.def")
    bench.measure("cat", ["sh", "-c", 'cat "$0" > copy.def', def_file])
    bench.at_least(f"stitch insert, {name}: times as fast as OpenROAD", peer / ours.seconds, target)
    bench.at_most(f"stitch insert, {name}: memory over file size", ours.megabytes * 2**20 / def_file.stat().st_size, 2)
    return ours


def insert_with_all_outputs(bench: Bench) -> None:
    def_file = bench.def_file("nvdla", "placed")
    outputs = ["-o", "out.def", "--tcl", "out.tcl", "--changes", "out.csv"]
    options = ["--at", "50%", "--keep", "utilization", "--rip-up", *outputs]
    title = "stitch insert with all outputs, nvdla"
    ours = bench.euvdfm(title, ["stitch", "insert", *bench.design("nvdla", def_file), *options])
    bench.at_most(f"{title}: memory over file size", ours.megabytes * 2**20 / def_file.stat().st_size, 3)


def check(bench: Bench) -> None:
    def_file = bench.def_file("aes", "routed")
    aes = bench.design("aes", def_file)
    ours = bench.euvdfm("stitch check, aes", ["stitch", "check", *aes, "--at", "31.05"])
    zone = bench.measure("KLayout, zone", [*ORACLE, "zone", *aes, "--band", "30.05", "32.05"], repeats=2)
    stacks = bench.measure("KLayout, stacks", [*ORACLE, "stacks", *aes], repeats=2)
    bench.at_least("stitch check: times as fast as KLayout", (zone.seconds + stacks.seconds) / ours.seconds, 10)
    copies = side_by_side(def_file, 10)
    large = bench.design("aes", copies)
    outputs = ["--json", "out.json", "--markers", "out.lyrdb", "--html", "out.html"]
    full = bench.euvdfm("stitch check, aes x 10, all outputs", ["stitch", "check", *large, "--at", "31.05", *outputs])
    share = full.megabytes * 2**20 / copies.stat().st_size
    bench.at_most("stitch check, all outputs: memory over file size", share, 2.2)
    bench.scales(
        "stitch check", ours, bench.euvdfm("stitch check, aes x 10", ["stitch", "check", *large, "--at", "31.05"])
    )


def blocks(bench: Bench) -> None:
    """A die of hardened copies of aes, which must cost little more than one copy and the list of instances."""
    inside = bench.def_file("aes", "routed_stitched")
    die = re.search(r"DIEAREA \( 0 0 \) \( (\d+) (\d+) ", inside.read_text())
    assert die, inside
    width, height = int(die[1]), int(die[2])
    abstract, top = bench.scratch / "aes.lef", bench.scratch / "chip.def"
    abstract.write_text(f"MACRO aes\nCLASS BLOCK ;\nSIZE {width / 1000} BY {height / 1000} ;\nEND aes\n")
    columns, rows = 26_000_000 // width, 32_900_000 // height
    places = ((x * width, y * height) for x in range(columns) for y in range(rows))
    items = "".join(f"- u{x}_{y} aes + FIXED ( {x} {y} ) N ;\n" for x, y in places)
    top.write_text(
        f"DESIGN chip ;\nUNITS DISTANCE MICRONS 1000 ;\nDIEAREA ( 0 0 ) ( {columns * width} {rows * height} ) ;\n"
        f"COMPONENTS {columns * rows} ;\n{items}END COMPONENTS\nEND DESIGN\n"
    )
    one = bench.euvdfm("stitch check, aes alone", ["stitch", "check", *bench.design("aes", inside), "--at", "31.05"])
    at = f"{rows // 2 * height / 1000 + 31.05:.3f}"
    command = ["stitch", "check", *bench.design("aes", top), "--lef", abstract, "--block", f"aes={inside}", "--at", at]
    field = bench.euvdfm(f"stitch check, a full field of {columns * rows} blocks", command)
    bench.at_most("stitch check: a full field over one block, in time", field.seconds / one.seconds, 5)


def variants(bench: Bench) -> None:
    """A row of aes blocks, each of which the zone crosses at another height."""
    abstract, top = bench.scratch / "aes.lef", bench.scratch / "row.def"
    abstract.write_text("MACRO aes\nCLASS BLOCK ;\nSIZE 62.1 BY 62.1 ;\nEND aes\n")
    block: list[Argument] = ["--lef", abstract, "--block", f"aes={bench.def_file('aes', 'floorplan')}"]
    costs = []
    for count in (4, 40):
        items = "".join(f"- u{n} aes + FIXED ( {n * 70_000} {n * 540} ) N ;\n" for n in range(count))
        top.write_text(
            f"DESIGN row ;\nUNITS DISTANCE MICRONS 1000 ;\nDIEAREA ( 0 0 ) ( {count * 70_000} 90000 ) ;\n"
            f"COMPONENTS {count} ;\n{items}END COMPONENTS\nEND DESIGN\n"
        )
        command = ["stitch", "variants", *bench.design("aes", top), *block, "--at", "45", "--out", "variants"]
        costs.append(bench.euvdfm(f"stitch variants, {count} of aes", command, 3))
    bench.scales("stitch variants", *costs)


def many_macros(bench: Bench, count: int) -> list[Argument]:
    """Columns of SRAMs at random heights, in a die that is as tall whatever their count."""
    chance = random.Random(1)
    macros = []
    for column in range(count // 100):
        y = 5040
        for row in range(100):
            y += 48 * chance.randrange(20, 200)
            macros.append(f"- m{column}_{row} fakeram7_256x32 + FIXED ( {5000 + column * 12000} {y} ) N ;\n")
            y += 42000
    path = bench.scratch / f"macros_{count}.def"
    path.write_text(
        f"DESIGN many ;\nUNITS DISTANCE MICRONS 1000 ;\nDIEAREA ( 0 0 ) ( {10000 + count * 120} 5000000 ) ;\n"
        f"COMPONENTS {count} ;\n{''.join(macros)}END COMPONENTS\nEND DESIGN\n"
    )
    return bench.design("gcd", path)


def plan(bench: Bench) -> None:
    for name, stage, limit in (("mempool_group", "floorplan", 1), ("nvdla", "placed", 3)):
        cost = bench.euvdfm(
            f"stitch plan, {name}", ["stitch", "plan", *bench.design(name, bench.def_file(name, stage))]
        )
        bench.at_most(f"stitch plan, {name}: seconds", cost.seconds, limit)
    for command in ("plan", "tiles"):
        few, many = (
            bench.euvdfm(
                f"stitch {command}, {count} macros", ["stitch", command, *many_macros(bench, count)], repeats=3
            )
            for count in (1000, 10000)
        )
        bench.at_most(f"stitch {command}, 10000 macros: seconds", many.seconds, 10)
        bench.scales(f"stitch {command} by macros", few, many)


def tenfold(bench: Bench, insert_options: list[str]) -> None:
    def_file = bench.def_file("nvdla", "placed")
    sizes = [(1, def_file), (10, side_by_side(def_file, 10))]
    commands = {
        "info": ["info"],
        "stitch insert": ["stitch", "insert", *insert_options],
        "stitch insert, moving macros": ["stitch", "insert", "--at", "50%", "--rip-up", "-o", "out.def"],
        "stitch plan": ["stitch", "plan"],
        "stitch tiles": ["stitch", "tiles"],
    }
    for label, words in commands.items():
        once, ten = (
            bench.euvdfm(f"{label}, nvdla x {count}", [*words, *bench.design("nvdla", path)], repeats=3)
            for count, path in sizes
        )
        bench.scales(label, once, ten)


def rules(bench: Bench) -> None:
    """On one LEF that holds the technology and copies of the cells."""
    tech, cells = (lef.read_text() for lef in bench.lefs("nvdla")[:2])
    macros = "".join(re.findall(r"^MACRO .*?^END \S+\n", cells, re.M | re.S))
    costs = []
    for count in (10, 100):
        copies = (macros.replace("_ASAP7_", f"_{copy}_") for copy in range(count))
        (bench.scratch / "all.lef").write_text(tech.replace("END LIBRARY", "") + "".join(copies))
        command = ["stitch", "rules", "--lef", "all.lef", "-o", "out.lef"]
        costs.append(bench.euvdfm(f"stitch rules, cells x {count}", command))
    bench.scales("stitch rules", *costs)


def run(bench: Bench) -> None:
    redesign = ["--at", "50%", "--macros", "redesign", "-o", "out.def"]
    insert(bench, "ariane136", ["--at", "257.5", "-o", "out.def"], 10)
    insert(bench, "nvdla", redesign, 25)
    insert_with_all_outputs(bench)
    check(bench)
    blocks(bench)
    variants(bench)
    plan(bench)
    rules(bench)
    tenfold(bench, redesign)
