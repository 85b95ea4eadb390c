#!/usr/bin/env python3
"""Makes the pictures in docs/images again, from the pages that the product writes for the demo's examples."""

import argparse
import html
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# In pixels: the height of a drawing, the gap around it, a line of text, and about the width of a letter.
HEIGHT, GAP, LINE, LETTER = 340, 24, 24, 8

DESIGN = "--lef tech.lef cells.lef --def"
ONE_BLANK = "--layer M2 --tone clear --position-error 50 --die 51.85x43.85 --defects lot.csv --blank B1"
# The pages that the demo does not write.
PAGES = {
    "moved": f"stitch insert {DESIGN} floorplan.def --at 50% -o moved.def",
    "all_rules": f"check {DESIGN} routed.def --at 5.4",
    "plain": f"stitch check {DESIGN} routed.def --at 5.4",
    "stitched": f"stitch check {DESIGN} routed_stitched.def --at 5.4",
    "fix": f"sab fix {DESIGN} routed.def -o fixed.def",
    "drc": f"drc {DESIGN} shorted.def",
    "blank": f"reticle floorplan {DESIGN} routed.def {ONE_BLANK}",
}


@dataclass
class Panel:
    page: str
    # Its place among the page's figures.
    figure: int
    caption: str


@dataclass
class Picture:
    panels: list[Panel]
    # Entries of the legends of the panels' pages.
    legend: list[str]


PICTURES = {
    "jobs": Picture(
        [
            Panel("moved", 1, "Make room for the stitch"),
            Panel("close", 3, "Line up the blocks"),
            Panel("lot", 0, "Dodge the blank's defects"),
        ],
        [],
    ),
    "stitch": Picture(
        [Panel("plain", 0, "Routed without a zone"), Panel("stitched", 0, "Routed with the zone")],
        ["cells", "zone", "in the zone", "stacked via"],
    ),
    "macros": Picture([Panel("moved", 0, "Before"), Panel("moved", 1, "After")], ["rows", "macros", "moved", "zone"]),
    "chip": Picture([Panel("variants", 0, "A colour for each variant")], []),
    "layouts": Picture(
        [Panel("split", 0, "The two half fields"), Panel("split", 1, "M2 and M3 at the seam")],
        ["lower exposure", "upper exposure", "zone"],
    ),
    "sab": Picture(
        [Panel("fix", 2, "As routed"), Panel("fix", 3, "After sab fix")],
        ["metal", "mask A", "mask B", "marker"],
    ),
    "close": Picture(
        [Panel("close", 0, "As routed"), Panel("close", 2, "M2 as routed"), Panel("close", 3, "M2 after close")],
        ["conflict on M2", "conflict on M3", "metal", "mask A", "mask B", "marker"],
    ),
    "check": Picture(
        [Panel("all_rules", 0, "The die"), Panel("all_rules", 1, "M2 from close by")],
        ["conflict on M2", "in the zone", "stacked via", "mask A", "mask B", "marker"],
    ),
    "drc": Picture(
        [Panel("drc", 0, "The die"), Panel("drc", 1, "M2 at the short")], ["violation on M2", "metal", "marker"]
    ),
    "reticle": Picture(
        [
            Panel("blank", 0, "Unplanned"),
            Panel("blank", 1, "Planned"),
            Panel("blank", 5, "One defect, before and after"),
        ],
        ["die that works", "die that fails", "fatal defect", "pattern"],
    ),
}


def write_pages(euvdfm: str, folder: Path) -> dict[str, str]:
    subprocess.run([euvdfm, "demo", "--out", "."], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    routed = (folder / "routed.def").read_text()
    (folder / "shorted.def").write_text(routed.replace("( 2943 6831 ) ( 3825", "( 2943 6831 ) ( 4400"))
    for name, command in PAGES.items():
        words = [euvdfm, *command.split(), "--quiet", "--html", f"{name}.html"]
        # Findings are what some of the pictures are for.
        if subprocess.run(words, cwd=folder, check=False, stdout=subprocess.DEVNULL).returncode not in (0, 1):
            raise SystemExit(f"`euvdfm {command}` failed")
    return {page.stem: page.read_text() for page in folder.glob("*.html")}


def text(x: float, y: float, words: str, anchor: str) -> str:
    return f'<text x="{x:.0f}" y="{y}" text-anchor="{anchor}">{html.escape(words)}</text>'


def compose(picture: Picture, pages: dict[str, str]) -> str:
    parts, left = [], float(GAP)
    colours: dict[str, str] = {}
    for panel in picture.panels:
        page = pages[panel.page]
        wide, tall, body = re.findall(r'<figure><svg [^>]*viewBox="0 0 (\d+) (\d+)"[^>]*>(.*?)<figc', page, re.S)[
            panel.figure
        ]
        width = min(HEIGHT * int(wide) / int(tall), 1.1 * HEIGHT)
        frame = f'x="{left:.0f}" y="{GAP // 2}" width="{width:.0f}" height="{HEIGHT}" viewBox="0 0 {wide} {tall}"'
        parts.append(f'<svg {frame} stroke-width="1.2">' + re.sub(r"<title>.*?</title>", "", body))
        parts.append(text(left + width / 2, GAP // 2 + HEIGHT + LINE * 3 // 4, panel.caption, "middle"))
        left += width + GAP
        colours |= {meaning: colour for colour, meaning in re.findall(r'background:(#\w+)"></i>([^<]+)', page)}
    bottom, x = GAP + HEIGHT + LINE, GAP
    for meaning in picture.legend:
        parts.append(f'<rect x="{x}" y="{bottom}" width="12" height="12" fill="{colours[meaning]}" stroke="#9aa5b1"/>')
        parts.append(text(x + 17, bottom + 11, meaning, "start"))
        x += 17 + LETTER * len(meaning) + GAP // 2
    size = f'width="{max(left, x):.0f}" height="{bottom + (LINE if picture.legend else 0)}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13" fill="#1f2933">'
    return "\n".join([head, '<rect width="100%" height="100%" fill="white"/>', *parts, "</svg>\n"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--euvdfm", type=Path, default=ROOT / "target/release/euvdfm")
    euvdfm = str(parser.parse_args().euvdfm.resolve())
    with tempfile.TemporaryDirectory() as folder:
        pages = write_pages(euvdfm, Path(folder))
    for name, picture in PICTURES.items():
        (ROOT / f"docs/images/{name}.svg").write_text(compose(picture, pages))


if __name__ == "__main__":
    main()
