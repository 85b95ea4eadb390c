"""Second opinions on a DEF, from KLayout's reader (`pip install klayout`). Each prints JSON.

    oracle.py zone   --lef L... --def D --band 4.94 6.94   shapes and instances inside the band
    oracle.py stacks --lef L... --def D                    overlapping cuts on signal nets
    oracle.py sab    --lef L... --def D [--layer M3]       block conflicts; --rules simple, and lengths in nm
    oracle.py nets   --lef L... --def D                    opens, shorts, loose metal and lines under the least area
    oracle.py ndr    --lef L... --def D [--layer M2]       metal within the non-default spacing of a net

It assumes the layer names of ASAP7 and the fixtures (M1, V1, M2 and so on).
"""

import argparse
import bisect
import collections
import gzip
import itertools
import json
import re
import tempfile

import klayout.db as db

ZONE_LAYERS = ("M1", "V1", "M2", "V2", "M3", "V3")
DRAWN = ("", ".PIN", ".OBS", ".FILL")


def read_text(path):
    with (gzip.open if str(path).endswith(".gz") else open)(path, "rt") as file:
        return file.read()


def units(def_text):
    return int(re.search(r"UNITS DISTANCE MICRONS (\d+)", def_text)[1])


def layer_rules(lefs, layer):
    found = re.search(rf"(?ms)^LAYER {layer}\s(.*?)^END {layer}\b", "\n".join(map(read_text, lefs)))
    return found[1] if found else ""


def load(lefs, def_text):
    options = db.LoadLayoutOptions()
    config = options.lefdef_config
    config.read_lef_with_def = False
    config.macro_resolution_mode = 1  # geometry from the LEF, whatever FOREIGN says
    config.dbu = 1 / units(def_text)
    config.instance_property_name = "name"
    layout = db.Layout()
    with tempfile.TemporaryDirectory() as folder:
        texts = {f"{folder}/{i}.lef": read_text(lef) for i, lef in enumerate(lefs)}
        config.lef_files = list(texts)
        texts[f"{folder}/design.def"] = def_text
        for path, text in texts.items():
            with open(path, "w") as file:
                file.write(text)
        layout.read(f"{folder}/design.def", options)
    return layout, layout.cell(re.search(r"^\s*DESIGN\s+(\S+)\s*;", def_text, re.M)[1])


def shapes(layout, top, layer, purposes=DRAWN, within=None):
    region = db.Region()
    for index in layout.layer_indexes():
        if layout.get_info(index).name in [layer + purpose for purpose in purposes]:
            found = top.begin_shapes_rec_overlapping(index, within) if within else top.begin_shapes_rec(index)
            region += db.Region(found)
    return region


def instances(layout, top):
    """(name, master, outline) of every placed component."""
    outline = next(i for i in layout.layer_indexes() if layout.get_info(i).name == "OUTLINE")
    for inst in top.each_inst():
        if name := inst.property("name"):
            yield name, inst.cell.name, inst.cell.bbox(outline).transformed(inst.trans)


def zone(lefs, def_text, low_um, high_um):
    layout, top = load(lefs, def_text)
    band = db.Box(-(10**9), round(low_um / layout.dbu), 10**9, round(high_um / layout.dbu))
    inside = {
        layer: (shapes(layout, top, layer, within=band) & db.Region(band)).merged().count() for layer in ZONE_LAYERS
    }
    inside["instances"] = sum(box.overlaps(band) for _, _, box in instances(layout, top))
    return inside


def stacks(lefs, def_text):
    signals = re.sub(r"(?ms)^SPECIALNETS.*?^END SPECIALNETS", "", def_text)
    layout, top = load(lefs, signals)
    cuts = {name: shapes(layout, top, name, purposes=("",)) for name in ("V1", "V2", "V3", "V4")}
    pairs = (("V1", "V2"), ("V2", "V3"), ("V3", "V4"))
    return {f"{below}/{above}": (cuts[below] & cuts[above]).count() for below, above in pairs}


def lines_of(lefs, def_text, layer="M2", metal=None):
    """The sorted track positions, and the merged on-track metal as (track index, low end, high end).

    `metal` is a region in the DEF's units, for the lines of a streamed layout.
    """
    rules = layer_rules(lefs, layer)
    vertical = bool(re.search(r"(?m)^\s*DIRECTION VERTICAL", rules))
    width = round(float(re.search(r"(?m)^\s*WIDTH ([\d.]+) *;", rules)[1]) * units(def_text))
    pattern = rf"TRACKS {'X' if vertical else 'Y'} (-?\d+) DO (\d+) STEP (\d+)[^;]*? LAYER {layer}\b"
    tracks = sorted(
        {int(at) + i * int(step) for at, count, step in re.findall(pattern, def_text) for i in range(int(count))}
    )
    index = {at: i for i, at in enumerate(tracks)}
    if metal is None:
        layout, top = load(lefs, def_text)  # a region is empty once its layout is freed
        metal = shapes(layout, top, layer)
    boxes = [polygon.bbox() for polygon in metal.merged().each()]
    boxes = [db.Box(b.bottom, b.left, b.top, b.right) if vertical else b for b in boxes]
    on_track = [b for b in boxes if b.height() == width and b.center().y in index]
    return tracks, sorted((index[b.center().y], b.left, b.right) for b in on_track)


def sab(lefs, def_text, simple=False, width=31, spacing=80, layer="M2", parallel=None, metal=None):
    """Block width, ds and dp are in nm. Under complex rules, stacked blocks are taken to be able to pull back."""
    width, spacing, parallel = (round(nm * units(def_text) / 1000) for nm in (width, spacing, parallel or spacing))
    tracks, lines = lines_of(lefs, def_text, layer, metal)
    lefts = collections.defaultdict(set)  # two blocks at one place on one track are one block
    for track, left, right in lines:
        lefts[track] |= {left - width, right}
    ordered = {track: sorted(xs) for track, xs in lefts.items()}
    conflicts = dict.fromkeys(("parallel", "abutting", "stacking", "diagonal"), 0)
    for track, xs in ordered.items():
        for apart in (0, 2, 4):
            others = ordered.get(track + apart, [])
            reach = width + (spacing if apart else parallel)
            for x in xs:
                first = bisect.bisect_right(others, x - reach if apart else x)
                for other in others[first : bisect.bisect_left(others, x + reach)]:
                    gap = abs(other - x) - width
                    if apart == 0:
                        conflicts["parallel"] += 1
                    elif apart == 2:
                        conflicts["abutting"] += other != x
                    elif (across := tracks[track + 3] - tracks[track + 1]) >= spacing:
                        continue
                    elif gap > 0:
                        conflicts["diagonal"] += gap**2 + across**2 < spacing**2
                    elif simple:
                        conflicts["stacking"] += not (other == x and x in lefts.get(track + 2, ()))
    return {"line_ends": 2 * len(lines), "conflicts": sum(conflicts.values()), **conflicts}


def pin_boxes(lefs, per_micron):
    """{master: {pin: [(layer, box)]}}, of the metal rectangles."""
    masters = {}
    for name, body in re.findall(r"(?ms)^\s*MACRO (\S+)(.*?)^\s*END \1\s", "\n".join(map(read_text, lefs)) + "\n"):
        masters[name] = {
            pin: [
                (layer, db.Box(*(round(float(n) * per_micron) for n in rect.split())))
                for layer, rects in re.findall(r"(?s)LAYER (M\d) *;(.*?)(?=LAYER|\Z)", ports)
                for rect in re.findall(r"RECT ([-\d. ]+);", rects)
            ]
            for pin, ports in re.findall(r"(?ms)^\s*PIN (\S+)(.*?)^\s*END \1\s", body)
        }
    return masters


def nets(lefs, def_text):
    """What OpenROAD's DRC does not see. The shapes of one pin count as joined inside their cell."""
    layout, top = load(lefs, def_text)
    stack = [f"{kind}{n}" for n in range(1, 10) for kind in "MV"][:-1]
    metal = {name: shapes(layout, top, name, purposes=("", ".PIN")).merged() for name in stack}
    flat = db.LayoutToNetlist("top", layout.dbu)
    for name in stack:
        flat.register(metal[name], name)
        flat.connect(metal[name])
    for below, above in itertools.pairwise(stack):
        flat.connect(metal[below], metal[above])
    flat.extract_netlist()

    leader = {}

    def root(piece):
        while leader.setdefault(piece, piece) != piece:
            leader[piece] = piece = leader[leader[piece]]
        return piece

    def piece_of(boxes):
        found = [flat.probe_net(metal[layer], box.center()).cluster_id for layer, box in boxes]
        for other in found:
            leader[root(other)] = root(found[0])
        return found[0]

    masters = pin_boxes(lefs, units(def_text))
    terminals = {
        (inst.property("name"), pin): piece_of([(layer, box.transformed(inst.trans)) for layer, box in boxes])
        for inst in top.each_inst()
        if inst.property("name")
        for pin, boxes in masters[inst.cell.name].items()
        if boxes
    }
    section = re.search(r"(?ms)^PINS.*?^END PINS", def_text)
    for pin, layer, x, y in re.findall(
        r"- (\S+)[^;]*?LAYER (\S+)[^;]*?(?:PLACED|FIXED) \( (\S+) (\S+)", section[0] if section else ""
    ):
        if net := flat.probe_net(metal[layer], db.Point(int(x), int(y))):
            terminals["PIN", pin] = net.cluster_id
    terminals = {
        (inst.replace("\\", ""), pin.replace("\\", "")): root(piece) for (inst, pin), piece in terminals.items()
    }

    owners, opens = collections.defaultdict(set), []
    for (_, pin), piece in terminals.items():
        if pin in ("VDD", "VSS"):
            owners[piece].add(pin)
    for name, head in re.findall(r"(?m)^\s*- (\S+)([^+;]*)", re.search(r"(?ms)^NETS.*?^END NETS", def_text)[0]):
        pieces = {terminals.pop(key, None) for key in re.findall(r"\( (\S+) (\S+) \)", head.replace("\\", ""))}
        opens += [name] * (len(pieces) > 1)
        for piece in pieces - {None}:
            owners[piece].add(name)
    for (inst, pin), piece in terminals.items():
        if pin not in ("VDD", "VSS"):
            owners[piece].add(f"{inst}/{pin}")
    fill = {layer: shapes(layout, top, layer, purposes=(".FILL",)) for layer in ("M2", "M3")}
    widest_line = units(def_text) // 10  # what is wider is a macro's obstruction
    obstructions = {layer: shapes(layout, top, layer, purposes=(".OBS",)).merged() for layer in fill}
    inner = {layer: region.with_bbox_min(0, widest_line, False) for layer, region in obstructions.items()}
    on_inner = {
        flat.probe_net(metal[m], piece.bbox().center())
        for m in inner
        for piece in metal[m].interacting(inner[m]).each()
    }
    on_inner = {root(net.cluster_id) for net in on_inner if net}  # with no pin, it is a cell's own line that has grown
    pieces = {root(net.cluster_id) for net in flat.netlist().top_circuit().each_net()}
    areas = {m: re.search(r"(?m)^\s*AREA ([\d.]+)", layer_rules(lefs, m)) for m in ("M2", "M3", "M4", "M5")}
    least = {m: round(float(area[1]) * units(def_text) ** 2) for m, area in areas.items() if area}
    return {
        "opens": sorted(opens),
        "shorts": sorted(sorted(names) for names in owners.values() if len(names) > 1),
        "bridging_fill": sum(
            fill[m].interacting(shapes(layout, top, m, DRAWN[:3]), 2).count() for m in fill if not fill[m].is_empty()
        ),
        "bridging_cell_lines": len(on_inner & set(owners))
        + sum(metal[m].interacting(inner[m], 2).count() for m in inner),
        "loose": len(pieces - set(owners) - on_inner),
        "too_small": sum(
            shape.area() < area
            for m, area in least.items()
            for shape in (metal[m] + inner.get(m, db.Region())).merged().each()
        ),
    }


def statements(def_text, section):
    """The items of a section, each from its name on, with single spaces."""
    found = re.search(rf"(?ms)^\s*{section} \d+ ;(.*?)^\s*END {section}", def_text)
    return [" ".join(item.split()[1:]) for item in found[1].split(";") if item.strip()] if found else []


def wiring(lefs, def_text, rule, paths, layer):
    """The metal that these paths of a net draw on a layer."""
    others = "COMPONENTS|PINS|BLOCKAGES|FILLS|SPECIALNETS|NETS|GROUPS"
    head = re.split(rf"(?m)^\s*(?:(?:{others}) \d+ ;|END DESIGN)", def_text)[0]
    routed = f"+ ROUTED {' NEW '.join(paths)}" if paths else ""
    alone = f"{head}\nNETS 1 ;\n- n + NONDEFAULTRULE {rule} {routed} ;\nEND NETS\nEND DESIGN\n"
    layout, top = load(lefs, alone)
    return db.Region(list(shapes(layout, top, layer, purposes=("",)).merged().each()))


def ndr(lefs, def_text, layer):
    """Pairs of a piece of a net's wiring and a piece of other metal, nearer than the net's rule in the DEF allows.

    Metal that touches the net's wiring on this layer is the net's own. Blockages and obstructions are not metal.
    """
    spacings = {}
    for rule in statements(def_text, "NONDEFAULTRULES"):
        if spacing := re.search(rf"\+ LAYER {re.escape(layer)} [^+]*SPACING (\d+)", rule):
            spacings[rule.split()[0]] = int(spacing[1])
    layout, top = load(lefs, def_text)
    metal = shapes(layout, top, layer, purposes=("", ".PIN", ".FILL")).merged()
    found = []
    for net in statements(def_text, "NETS"):
        rule = re.search(r"\+ NONDEFAULTRULE (\S+)", net)
        if not rule or rule[1] not in spacings:
            continue
        spacing = spacings[rule[1]]
        paths = [path for run in re.findall(r"\+ (?:ROUTED|FIXED|COVER) ([^+]*)", net) for path in run.split(" NEW ")]
        own = wiring(lefs, def_text, rule[1], paths, layer)
        untapered = wiring(lefs, def_text, rule[1], [path for path in paths if path.split()[1] != "TAPER"], layer)
        near = metal.interacting(own.sized(spacing)).not_interacting(own)
        for piece in map(db.Region, own.each()):
            for other in map(db.Region, near.interacting(piece.sized(spacing)).each()):
                if not piece.separation_check(other, spacing).is_empty():
                    box = other.bbox()
                    sides = [box.left, box.bottom, box.right, box.top]
                    tapered = (piece & untapered).separation_check(other, spacing).is_empty()
                    found.append({"net": net.split()[0], "other": sides, "tapered": tapered})
    return {"violations": len(found), "found": sorted(found, key=lambda one: (one["net"], one["other"]))}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("check", choices=("zone", "stacks", "sab", "nets", "ndr"))
    parser.add_argument("--lef", nargs="+", action="extend", required=True)
    parser.add_argument("--def", dest="design", required=True)
    parser.add_argument("--band", nargs=2, type=float, metavar=("LOW_UM", "HIGH_UM"))
    parser.add_argument("--rules", choices=("complex", "simple"), default="complex")
    parser.add_argument("--layer", default="M2")
    parser.add_argument("--block-width", type=float, default=31)
    parser.add_argument("--spacing", type=float, default=80)
    parser.add_argument("--parallel", type=float, help="dp, where it is more than the spacing")
    args = parser.parse_args()
    text = read_text(args.design)
    checks = {
        "zone": lambda: zone(args.lef, text, *args.band),
        "stacks": lambda: stacks(args.lef, text),
        "sab": lambda: sab(
            args.lef, text, args.rules == "simple", args.block_width, args.spacing, args.layer, args.parallel
        ),
        "nets": lambda: nets(args.lef, text),
        "ndr": lambda: ndr(args.lef, text, args.layer),
    }
    print(json.dumps(checks[args.check]()))


if __name__ == "__main__":
    main()
