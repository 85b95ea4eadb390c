#!/usr/bin/env python3
"""Repeats the yield studies of docs/reticle.md and docs/yields.md, and prints their tables.

reticle_study.py [--euvdfm PROGRAM] [--data FOLDER] [STUDY...]
"""

import argparse
import json
import math
import os
import random
import subprocess
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
# The paper's unplanned mask yields mean that this share of defects is fatal.
FATAL_SHARE = 0.0157
FATAL_RADIUS_NM = 99.7 / 4
MASKS = {
    "A": ["--die", "51.85x65.77", "--field", "103.7156x131.5597"],
    "B": ["--die", "51.85x43.85", "--field", "103.7156x131.5697"],
    "C": ["--die", "34.45x32.71", "--field", "103.3655x130.8596"],
}
# Tables 2 and 4 of Kagalwalla et al., in percent: mask yield before and after, and die yield after.
PUBLISHED = {
    "A": {
        20: (73, 98.4, 99.6),
        40: (53.3, 93.7, 98.3),
        60: (37.4, 89.6, 97),
        80: (31.2, 80.8, 93.9),
        100: (19.5, 71.8, 91.3),
    },
    "B": {
        20: (73, 98.6, 99.8),
        40: (53.3, 94.2, 98.9),
        60: (37.4, 90, 98),
        80: (31.2, 82.1, 96.1),
        100: (19.5, 74.2, 94.4),
    },
    "C": {
        20: (75, 98.7, 99.9),
        40: (56.7, 94.9, 99.5),
        60: (41.7, 91.5, 99.1),
        80: (35.4, 84.8, 98.3),
        100: (22.7, 78, 97.6),
    },
}
PUBLISHED_TURNED = {(60, "180"): 93.3, (60, "all"): 99.5, (80, "180"): 88.8, (80, "all"): 99.2}
PAPERS_MODEL = ["--tone", "edges", "--position-error", "0"]
FREEDOMS = ["--shift", "200", "--turn", "--skew", "0.1"]
COUNTS = [20, 40, 60]
# The block masks of two layers, and the via rule.
PROCESS = """[stitch]
high_na = ["M2", "M3"]
[blocks.M2]
min_area_nm2 = 666
[blocks.M3]
min_area_nm2 = 666
"""
YIELDS = ["Unplanned", "`anneal`", "`search`"]


@dataclass
class Result:
    """Percentages: unplanned, after annealing and after the search."""

    masks: list[float]
    dies: list[float]


@dataclass
class Lab:
    euvdfm: str
    data: Path
    folder: Path
    blanks: int
    effort: float

    def output(self, *words: object) -> Any:
        return json.loads(subprocess.check_output([self.euvdfm, *map(str, words), "--json", "-"]))

    def aes(self, design: Path | None = None) -> list[object]:
        lefs = ["asap7/lef/asap7_tech_1x_201209.lef", "asap7/lef/asap7sc7p5t_28_R_1x_220121a.lef"]
        return ["--lef", *(self.data / lef for lef in lefs), "--def", design or self.data / "designs/aes/routed.def.gz"]

    def run(self, options: Sequence[object], trials: int) -> Result:
        def once(method: str) -> Any:
            return self.output("reticle", "yield", *options, *PAPERS_MODEL, "--trials", trials, "--method", method)

        anneal, search = once("anneal"), once("search")
        stages = [search["before"], anneal["after"], search["after"]]
        return Result(*([100 * stage[key] for stage in stages] for key in ("mask_yield", "die_yield")))

    def synthetic(self) -> list[object]:
        """One 22 nm line at a random place in each square micron, half of them upright."""
        width, cells, rng = 22, 20, random.Random(1)
        around = FATAL_SHARE * 1000**2 - math.pi * FATAL_RADIUS_NM**2 - 2 * FATAL_RADIUS_NM * width
        length = round(around / (width + 2 * FATAL_RADIUS_NM))
        lines = []
        for cell in range(cells * cells):
            x, y = (1000 * place + 50 + int(700 * rng.random()) for place in divmod(cell, cells))
            across, up = (width, length) if rng.random() < 0.5 else (length, width)
            lines.append(f"+ RECT M2 ( {x} {y} ) ( {x + across} {y + up} )")
        path = self.folder / "synthetic.def"
        head = f"DESIGN synthetic ; UNITS DISTANCE MICRONS 1000 ; DIEAREA ( 0 0 ) ( {1000 * cells} {1000 * cells} ) ;"
        path.write_text("\n".join([head, "SPECIALNETS 1 ; - lines", *lines, "; END SPECIALNETS", "END DESIGN", ""]))
        return ["--lef", ROOT / "fixtures/tech.lef", "--def", path, "--layer", "M2"]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for row in rows:
        print("| " + " | ".join(f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in row) + " |")
    print(flush=True)


def dies(lab: Lab) -> None:
    def row(design: str, count: int) -> list[object]:
        before, after, die_yield = map(float, PUBLISHED[design][count])
        found = lab.run([*lab.synthetic(), *MASKS[design], "--count", count], 1000)
        return [design, count, before, found.masks[0], after, *found.masks[1:], die_yield, *found.dies[1:]]

    header = ["Design", "Defects", "Unplanned: paper", "ours", "Mask yield: paper", *YIELDS[1:]]
    rows = (row(design, count) for design, counts in PUBLISHED.items() for count in counts)
    table([*header, "Die yield: paper", *YIELDS[1:]], rows)


def orientations(lab: Lab) -> None:
    def row(count: int, allowed: str) -> list[object]:
        found = lab.run([*lab.synthetic(), *MASKS["B"], "--count", count, "--orientations", allowed], 1000)
        return [count, allowed, PUBLISHED_TURNED[count, allowed], *found.masks[1:]]

    table(["Defects", "`--orientations`", "Paper", *YIELDS[1:]], (row(*case) for case in PUBLISHED_TURNED))


def sweep(lab: Lab, name: str, cases: dict[str, list[str]]) -> None:
    found = [lab.run([*lab.synthetic(), *options, "--count", 80], 400).masks for options in cases.values()]
    table([name, *cases], ([label, *masks] for label, masks in zip(YIELDS, zip(*found, strict=True), strict=True)))


def sweeps(lab: Lab) -> None:
    def with_spare(percent: float) -> list[str]:
        grown = math.sqrt(1 + percent / 100)
        return ["--die", "51.85x43.85", "--field", f"{103.7 * grown:.6f}x{131.55 * grown:.6f}"]

    sweep(lab, "Spare area (%)", {f"{p:.4f}": with_spare(p) for p in (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03)})
    sweep(lab, "Height (nm)", {nm: [*MASKS["B"], "--height", nm] for nm in ("1", "2", "3", "4")})
    sweep(lab, "FWHM (nm)", {nm: [*MASKS["B"], "--fwhm", nm] for nm in ("20", "40", "60", "80", "100")})


def by_model(lab: Lab, pattern: Sequence[object]) -> None:
    """The mask yield with every freedom, by tone, position error and count of defects."""

    def row(tone: str, error: int) -> list[object]:
        model = ["--tone", tone, "--position-error", error]
        search = [*FREEDOMS, "--count", *COUNTS, "--trials", lab.blanks, "--effort", lab.effort]
        points = lab.output("reticle", "yield", *pattern, *MASKS["B"], *model, *search)["points"]
        return [f"`{tone}`", error, *(round(100 * point["after"]["mask_yield"]) for point in points)]

    rows = (row(tone, error) for tone in ("clear", "absorber") for error in (0, 50, 250))
    table(["Tone", "Position error (nm)", *(f"{count} defects" for count in COUNTS)], rows)


def aes(lab: Lab) -> None:
    by_model(lab, [*lab.aes(), "--layer", "M2"])


def blocks(lab: Lab) -> None:
    """The four block masks of aes as a set, on lots of six blanks. It needs KLayout, to put them in one file."""
    import klayout.db as db

    process = lab.folder / "process.toml"
    process.write_text(PROCESS)
    closed = lab.folder / "closed.def"
    lab.output("close", *lab.aes(), "--process", process, "-o", closed)
    folder = lab.folder / "masks"
    lab.output("masks", *lab.aes(closed), "--process", process, "--out", folder)
    masks = [mask for mask in json.loads((folder / "masks.json").read_text())["masks"] if mask["euv"]]
    joined = db.Layout()
    top = joined.create_cell("top")
    for number, mask in enumerate(masks):
        layout = db.Layout()
        layout.read(str(folder / mask["file"]))
        joined.dbu = layout.dbu
        layer = layout.layer(db.LayerInfo.from_string(mask["gds_layer"]))
        top.shapes(joined.layer(number, 0)).insert(db.Region(layout.top_cell().begin_shapes_rec(layer)))
    path = lab.folder / "blocks.oas"
    joined.write(str(path))
    drawn = lab.output("reticle", "check", *lab.aes(closed), "--layer", "M2", *MASKS["B"], *PAPERS_MODEL, "--count", 0)
    outline = ",".join(map(str, drawn["made_for"]["outline_um"]))
    by_model(lab, ["--layout", path, "--layer", *range(len(masks)), "--outline", outline, "--blanks", 6])


def gcd(lab: Lab) -> None:
    asap7, design, tolerances = lab.data / "asap7", lab.data / "designs/gcd/routed.def.gz", lab.folder / "gcd.csv"
    lefs = [asap7 / "lef/asap7_tech_1x_201209.lef", asap7 / "lef/asap7sc7p5t_28_R_1x_220121a.lef"]
    script = [
        subprocess.check_output([lab.euvdfm, "tcl"], text=True),
        *(f"read_lef {{{lef}}}" for lef in lefs),
        *(f"read_liberty {{{lib}}}" for lib in sorted(asap7.glob("lib/asap7*"))),
        f"read_def {{{design}}}",
        "create_clock [get_ports clk] -period 390",
        "set_propagated_clock [all_clocks]",
        f"extract_parasitics -ext_model_file {{{asap7}/rcx_patterns.rules}}",
        "write_spef gcd.spef; read_spef gcd.spef",
        f"write_cd_tolerances -layer M2 {{{tolerances}}}",
    ]
    (lab.folder / "gcd.tcl").write_text("\n".join(script))
    openroad = os.environ.get("OPENROAD_EXE", str(ROOT / "scripts/openroad"))
    subprocess.check_output([openroad, "-no_splash", "-no_init", "-exit", "gcd.tcl"], cwd=lab.folder)

    def row(count: int, name: str, more: list[object]) -> list[object]:
        found = lab.run(["--lef", *lefs, "--def", design, "--layer", "M2", *MASKS["B"], "--count", count, *more], 200)
        return [count, name, *found.masks, *found.dies]

    rows = [row(count, "0.25 nm", []) for count in (20, 40, 60)] + [row(60, "from slack", ["--tolerances", tolerances])]
    table(["Defects", "Tolerance", "Mask yield: unplanned", *YIELDS[1:], "Die yield: unplanned", *YIELDS[1:]], rows)


def main() -> None:
    studies = {study.__name__: study for study in (aes, blocks, gcd, dies, orientations, sweeps)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--euvdfm", default=str(ROOT / "target/release/euvdfm"))
    parser.add_argument("--data", type=Path, default=os.environ.get("EUVDFM_DATA", ROOT.parent / "shared"))
    parser.add_argument("--blanks", type=int, default=50, help="or lots, for each figure of aes and blocks")
    parser.add_argument("--effort", type=float, default=1.0, help="for each figure of aes and blocks")
    parser.add_argument("study", nargs="*", help=f"any of {', '.join(studies)}; all by default")
    args = parser.parse_args()
    if unknown := set(args.study) - set(studies):
        parser.error(f"there is no study {min(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        for name in args.study or studies:
            studies[name](Lab(args.euvdfm, args.data.resolve(), Path(folder), args.blanks, args.effort))


if __name__ == "__main__":
    main()
