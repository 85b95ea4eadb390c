#!/usr/bin/env python3
"""Repeats the yield studies of docs/reticle.md, and prints their tables."""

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
# The paper's design B, and its mask yields in percent, unplanned and planned, by count of defects.
DIES = ["--die", "51.85x43.85", "--field", "103.7156x131.5697"]
PUBLISHED = {20: (73.0, 98.6), 60: (37.4, 90.0), 100: (19.5, 74.2)}
FREEDOMS = ["--shift", "200", "--turn", "--skew", "0.1"]
COUNTS = [20, 40, 60]
# A trial that fails spends the whole budget, and with absorber each one does.
ABSORBER_TRIALS = 5


@dataclass
class Lab:
    euvdfm: str
    data: Path
    folder: Path
    trials: int | None

    def output(self, *words: object) -> Any:
        return json.loads(subprocess.check_output([self.euvdfm, *map(str, words), "--json", "-"]))

    def aes(self, design: Path | None = None) -> list[object]:
        lefs = ["asap7/lef/asap7_tech_1x_201209.lef", "asap7/lef/asap7sc7p5t_28_R_1x_220121a.lef"]
        return ["--lef", *(self.data / lef for lef in lefs), "--def", design or self.data / "designs/aes/routed.def.gz"]

    def points(self, options: Sequence[object], tone: str, error: int, counts: Iterable[int], trials: int) -> Any:
        model = ["--tone", tone, "--position-error", error]
        return self.output("reticle", "yield", *options, *DIES, *model, "--count", *counts, "--trials", trials)[
            "points"
        ]

    def synthetic(self) -> list[object]:
        """One 22 nm line at a random place in each square micron, half of them upright."""
        width = 22
        cells = 20
        rng = random.Random(1)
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


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells: object) -> None:
    print()
    print_row(*cells)
    print_row(*("---" for _ in cells))


def percent(stage: Any, key: str = "mask_yield") -> str:
    return f"{round(100 * stage[key], 1):g}"


def by_model(lab: Lab, pattern: Sequence[object], trials: int) -> None:
    """Mask yield, and die yield in brackets, with every freedom."""
    print_header("Tone", "Position error (nm)", *(f"{count} defects" for count in COUNTS))
    rows = [("clear", error, COUNTS, trials) for error in (0, 50, 250)] + [
        ("absorber", 50, COUNTS[:1], ABSORBER_TRIALS)
    ]
    for tone, error, counts, repeats in rows:
        planned = (point["after"] for point in lab.points([*pattern, *FREEDOMS], tone, error, counts, repeats))
        print_row(f"`{tone}`", error, *(f"{percent(after)} ({percent(after, 'die_yield')})" for after in planned))


def drawn(lab: Lab) -> None:
    """The routed M2 of aes, on one blank."""
    by_model(lab, [*lab.aes(), "--layer", "M2"], lab.trials or 10)


def blocks(lab: Lab) -> None:
    """The four block masks of aes as a set, on lots of six blanks."""
    process = ["--process", lab.data / "asap7/process.toml"]
    closed = lab.folder / "closed.def"
    lab.output("close", *lab.aes(), *process, "-o", closed)
    lab.output("masks", *lab.aes(closed), *process, "--out", lab.folder / "masks")
    by_model(lab, ["--masks", lab.folder / "masks/masks.json", "--blanks", 6], lab.trials or 20)


def paper(lab: Lab) -> None:
    """Dies alone under the paper's model, on a pattern that is calibrated to its unplanned yield."""
    anneal, search = (
        lab.points([*lab.synthetic(), "--method", method], "edges", 0, PUBLISHED, lab.trials or 1000)
        for method in ("anneal", "search")
    )
    print_header("Defects", "Unplanned: paper", "ours", "Planned: paper", "`anneal`", "`search`")
    for (count, (before, after)), annealed, searched in zip(PUBLISHED.items(), anneal, search, strict=True):
        ours = (percent(point["after"]) for point in (annealed, searched))
        print_row(count, f"{before:g}", percent(searched["before"]), f"{after:g}", *ours)


def main() -> None:
    studies = {study.__name__: study for study in (blocks, drawn, paper)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--euvdfm", default=str(ROOT / "target/release/euvdfm"))
    parser.add_argument("--data", type=Path, default=os.environ.get("EUVDFM_DATA", ROOT.parent / "shared"))
    parser.add_argument("--trials", type=int, help="blanks or lots for each figure; by default as in the manual")
    parser.add_argument("study", nargs="*", help=f"any of {', '.join(studies)}; all by default")
    args = parser.parse_args()
    if unknown := set(args.study) - set(studies):
        parser.error(f"there is no study {min(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        for name in args.study or studies:
            studies[name](Lab(args.euvdfm, args.data.resolve(), Path(folder), args.trials))


if __name__ == "__main__":
    main()
