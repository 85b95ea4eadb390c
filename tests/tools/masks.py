"""KLayout's opinion of a folder that `euvdfm masks` wrote. It prints JSON: for each layer, what is wrong and how often.

masks.py DIR --lef L... --def D    against the design D, and against DIR/printed.def
masks.py DIR --same-as OTHER       against another set, layer of the files by layer
"""

import argparse
import json
import re

import klayout.db as db
from oracle import layer_rules, load, read_text, shapes


def planes(folder, layer):
    """Layers 1/0 to 10/0 of a metal's files, flat, by their numbers; and the database unit."""
    manifest = json.loads(read_text(f"{folder}/masks.json"))
    found = {number: db.Region() for number in range(1, 11)}
    for file in {mask["file"] for mask in manifest["masks"] if mask["layer"] == layer}:
        layout = db.Layout()
        layout.read(f"{folder}/{file}")
        for number, region in found.items():
            region.insert(db.Region(layout.top_cell().begin_shapes_rec(layout.layer(number, 0))).merged())
    return found, layout.dbu


def faults(args, manifest, layer):
    plane, dbu = planes(args.folder, layer)
    wafer = ((plane[4] - plane[1] - plane[10]) + (plane[5] - plane[2] - plane[10]) + plane[8]).merged()

    def box(sides):
        return db.Region(db.DBox(*sides).to_itype(dbu))

    windows = sum((box(window["box_um"]) for window in manifest["windows"]), db.Region())

    def metal(path):
        design = load(args.lef, read_text(path))
        return (shapes(*design, layer, ("", ".PIN", ".FILL")) + (shapes(*design, layer, (".OBS",)) - windows)).merged()

    drawn = metal(getattr(args, "def"))
    rules = layer_rules(args.lef, layer)
    least_area = round(float(re.search(r"(?m)^\s*AREA ([\d.]+)", rules)[1]) / dbu**2)
    left, bottom, right, top = manifest["die_um"]
    zone = manifest["zone"]
    band = box([left - 1, zone["low_um"], right + 1, zone["high_um"]]) if zone else db.Region()
    # A line is unbroken if it reaches both edges of the die.
    side = "height" if re.search(r"(?m)^\s*DIRECTION VERTICAL", rules) else "width"
    length = round((top - bottom if side == "height" else right - left) / dbu)
    floating = wafer.not_interacting(drawn)
    counts = {
        "differs_from_printed": (wafer ^ metal(f"{args.folder}/printed.def")).count(),
        "missing_or_shorted": (wafer.interacting(drawn) ^ drawn).count(),
        "too_small": floating.with_area(0, least_area, False).count(),
        "in_zone": ((wafer + plane[1] + plane[2]) & band).count(),
        "broken_lines": sum(getattr(line.bbox(), side)() < length for line in (plane[4] + plane[5]).each_merged()),
        "narrow_clearing": plane[10].width_check(round(args.width / 1000 / dbu)).count(),
        "near_clearing": plane[10].space_check(round(args.spacing / 1000 / dbu)).count(),
        "near_blocks": sum(plane[mask].space_check(round(args.spacing / 1000 / dbu)).count() for mask in (1, 2)),
        "nothing_floats": floating.is_empty(),
    }
    return {name: count for name, count in counts.items() if count}


def differences(args, _manifest, layer):
    own, other = (planes(folder, layer)[0] for folder in (args.folder, args.same_as))
    return {number: count for number in own if (count := (own[number] ^ other[number]).count())}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--lef", nargs="+")
    parser.add_argument("--def")
    parser.add_argument("--same-as")
    parser.add_argument("--width", type=float, default=31, help="of a block, in nm")
    parser.add_argument("--spacing", type=float, default=80, help="of blocks, in nm")
    args = parser.parse_args()
    manifest = json.loads(read_text(f"{args.folder}/masks.json"))
    judge = differences if args.same_as else faults
    print(json.dumps({one["layer"]: judge(args, manifest, one["layer"]) for one in manifest["layers"]}))


if __name__ == "__main__":
    main()
