"""KLayout's view of a planned mask set. It shares no code with the product.

reticle_lot.py margins PLAN.json LOT.csv DEF LEF...   each mask's least distance from a defect to an edge, in mask nm
reticle_lot.py placed LAYOUT                          the same, from the placed reticle's own shapes
"""

import csv
import json
import math
import sys

import klayout.db as db

REACH_NM = 600


def distance(edges, x, y):
    def to_edge(edge):
        (x0, x1), (y0, y1) = sorted([edge.x1, edge.x2]), sorted([edge.y1, edge.y2])
        assert x0 == x1 or y0 == y1
        return math.hypot(max(x0 - x, x - x1, 0), max(y0 - y, y - y1, 0))

    return min(map(to_edge, edges), default=math.inf)


def near(cell, layer, x, y, reach):
    box = db.Box(round(x - reach), round(y - reach), round(x + reach), round(y + reach))
    region = db.Region()
    shapes = cell.begin_shapes_rec_touching(layer, box)
    while not shapes.at_end():
        if not shapes.shape().is_text():
            region.insert(shapes.shape().polygon.transformed(shapes.trans()))
        shapes.next()
    return region


def margins(plan_file, lot_file, def_file, *lefs):
    options = db.LoadLayoutOptions()
    config = options.lefdef_config
    config.lef_files, config.read_lef_with_def, config.macro_resolution_mode, config.dbu = list(lefs), False, 1, 0.00025
    config.produce_blockages = False
    layout = db.Layout()
    layout.read(def_file, options)
    top = layout.top_cell()
    with open(plan_file) as plan_text, open(lot_file) as lot_text:
        plan, lot = json.load(plan_text), list(csv.DictReader(lot_text))
    # A unit of this layout is a nanometre on the mask.
    outline = top.bbox(layout.find_layer(next(info for info in layout.layer_infos() if info.name == "OUTLINE")))
    size = [1e6 * plan["die"][key] for key in ("width_mm", "height_mm")]
    found = []
    for mask in plan["masks"]:
        layers = [i for i in layout.layer_indexes() if layout.get_info(i).name.split(".")[0] == mask["layer"]]
        cos, sin = math.cos(math.radians(mask["angle_deg"])), math.sin(math.radians(mask["angle_deg"]))
        least, inside = math.inf, 0
        for row in (row for row in lot if row["blank"] == mask["blank"]):
            x, y = float(row["x"]), float(row["y"])
            x, y = cos * x - sin * y - mask["shift_x_um"], sin * x + cos * y - mask["shift_y_um"]
            for die in plan["dies"]:
                u, v = 1000 * (x - die["x_um"]), 1000 * (y - die["y_um"])
                if not (-REACH_NM < u < size[0] + REACH_NM and -REACH_NM < v < size[1] + REACH_NM):
                    continue
                inside += 1
                region = db.Region()
                for column in {(u + side) // outline.width() for side in (-REACH_NM, REACH_NM)}:
                    for line in {(v + side) // outline.height() for side in (-REACH_NM, REACH_NM)}:
                        dx, dy = int(column) * outline.width(), int(line) * outline.height()
                        for layer in layers:
                            region += (near(top, layer, u - dx, v - dy, REACH_NM) & db.Region(outline)).moved(dx, dy)
                region &= db.Region(db.Box(0, 0, round(size[0]), round(size[1])))
                least = min(least, distance(region.merged().edges().each(), u, v))
        found.append({"distance_nm": min(least, REACH_NM), "defects": inside})
    return found


def placed(path):
    layout = db.Layout()
    layout.read(path)
    top, nm = layout.top_cell(), layout.dbu * 1000
    found = []
    for number in sorted({info.layer for info in layout.layer_infos()}):
        least, reach = REACH_NM, REACH_NM / nm
        for defect in db.Region(top.begin_shapes_rec(layout.layer(number, 3))).each():
            x, y = defect.bbox().center().x, defect.bbox().center().y
            region = near(top, layout.layer(number, 0), x, y, reach)
            least = min(least, nm * distance(region.merged().edges().each(), x, y))
        dies = db.Region(top.begin_shapes_rec(layout.layer(number, 1)))
        found.append({"distance_nm": least, "dies": dies.count()})
    return found


if __name__ == "__main__":
    print(json.dumps({"margins": margins, "placed": placed}[sys.argv[1]](*sys.argv[2:])))
