"""KLayout's side of the reticle tests.

convert OUT.gds LAYER DEF LEF...  the design's LAYER as 9/0, and its DIEAREA as 0/0
zoo OUT.gds                       every kind of GDS shape and reference, on 9/0
distances GDS POINTS.json         for each point of the layout (nm), the distance to each merged shape nearby
"""

import json
import math
import sys

import klayout.db as db

NEARBY_NM = 60


def convert(out: str, layer: str, design: str, *lefs: str) -> None:
    options = db.LoadLayoutOptions()
    config = options.lefdef_config
    config.read_lef_with_def = False
    config.macro_resolution_mode = 1
    config.lef_files = list(lefs)
    config.dbu = 0.001
    layout = db.Layout()
    layout.read(design, options)
    targets = {layer + purpose: (9, 0) for purpose in ("", ".PIN", ".OBS", ".FILL")} | {"OUTLINE": (0, 0)}
    kept = {index: targets.get(layout.get_info(index).name) for index in layout.layer_indexes()}
    for index, target in kept.items():
        if target:
            layout.move_layer(index, layout.layer(*target))
        layout.delete_layer(index)
    layout.write(out)


def zoo(out: str) -> None:
    layout = db.Layout()
    layout.dbu = 0.0001
    layer, other = layout.layer(9, 0), layout.layer(9, 1)

    def points(*nm: int) -> list[db.Point]:
        return [db.Point(10 * x, 10 * y) for x, y in zip(nm[::2], nm[1::2], strict=True)]

    leaf = layout.create_cell("leaf")
    ring = db.Polygon(points(0, 0, 0, 150, 110, 190, 200, 60, 160, 0))
    ring.insert_hole(points(50, 50, 110, 50, 110, 110, 50, 90))
    for shape in (
        ring,
        db.Box(1500, 200, 3300, 500),
        db.Path(points(0, 260, 150, 260, 150, 380, 260, 490, 400, 490), 300),
        db.Path(points(300, 120, 440, 120, 320, 220), 240, 120, 120),
        db.Path(points(260, 330, 420, 330), 360, 70, 250),
        db.Path(points(20, 420, 60, 520), 400, 200, 200, True),
        db.Text("", 0, 0),
    ):
        leaf.shapes(layer).insert(shape)
    leaf.shapes(other).insert(db.Box(0, 0, 4000, 4000))
    middle = layout.create_cell("middle")
    for turn in range(8):
        middle.insert(db.CellInstArray(leaf.cell_index(), db.Trans(turn, turn % 4 * 6000, turn // 4 * 7000)))
    top = layout.create_cell("top")
    slanted = db.Vector(4500, 900), db.Vector(-700, 5000)
    top.insert(db.CellInstArray(leaf.cell_index(), db.Trans(db.Trans.R90, 12000, 3000), *slanted, 4, 2))
    top.insert(db.CellInstArray(middle.cell_index(), db.Trans(db.Trans.M90, 26000, 22000)))
    top.insert(db.CellInstArray(middle.cell_index(), db.ICplxTrans(0.75, 30, True, 34000, 12000)))
    top.shapes(layout.layer(0, 0)).insert(db.Box(-5000, -3000, 60000, 40000))
    layout.write(out)


def distance(edge: db.Edge, x: float, y: float) -> float:
    along = ((x - edge.x1) * edge.dx() + (y - edge.y1) * edge.dy()) / edge.sq_length()
    along = min(1.0, max(0.0, along))
    return math.hypot(edge.x1 + along * edge.dx() - x, edge.y1 + along * edge.dy() - y)


def distances(gds: str, points: str) -> None:
    layout = db.Layout()
    layout.read(gds)
    nm = layout.dbu * 1000
    shapes = list(db.Region(layout.top_cell().begin_shapes_rec(layout.layer(9, 0))).merged(True, 0).each())
    boxes = [shape.bbox().enlarged(round(NEARBY_NM / nm)) for shape in shapes]
    found = []
    with open(points) as file:
        for x, y in json.load(file):
            at = db.Point(round(x / nm), round(y / nm))
            near = (shape for shape, box in zip(shapes, boxes, strict=True) if box.contains(at))
            found.append(sorted(nm * min(distance(e, x / nm, y / nm) for e in shape.each_edge()) for shape in near))
    print(json.dumps(found))


if __name__ == "__main__":
    {"convert": convert, "zoo": zoo, "distances": distances}[sys.argv[1]](*sys.argv[2:])
