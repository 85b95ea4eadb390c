"""KLayout's side of the tests of layouts. Lengths are in microns.

zoo FOLDER                  one layout that is clean from -0.01 to 0.01, in GDS and with each option of OASIS
records OUT.oas             the OASIS records that KLayout reads and never writes, all above 1 or below -1
stream OUT MAP DEF LEF...   a design, through a layer map
count FILE LOW HIGH LAYERS  the shapes of each layer that share area with a band
halves LOW HIGH LAYERS (INPUT LOWER UPPER)...   what is wrong with each pair of halves
"""

import json
import random
import struct
import sys
import zlib

import klayout.db as db


def read(path):
    layout = db.Layout()
    layout.read(path)
    return layout


def region(layout, layer):
    return db.Region(layout.top_cell().begin_shapes_rec(layout.layer(db.LayerInfo.from_string(layer))))


def band(layout, low, high):
    box = layout.top_cell().dbbox()
    return db.Region(db.DBox(box.left - 1, float(low), box.right + 1, float(high)).to_itype(layout.dbu))


def leaf_of(layout, dice):
    """Shapes far apart, some in rows and grids, which the writer turns into repetitions."""
    cell = layout.create_cell("leaf")
    metal, via, rounded = (layout.layer(number, 0) for number in (19, 20, 21))

    def points(*numbers):
        return [db.Point(x, y) for x, y in zip(numbers[::2], numbers[1::2], strict=True)]

    shapes = [
        (metal, db.Box(0, 0, 12, 8)),
        (metal, db.Box(0, 0, 8, 8)),
        (metal, db.Polygon(points(0, 0, 0, 12, 4, 12, 4, 4, 12, 4, 12, 0))),
        (metal, db.Polygon(points(0, 0, 8, 8, 16, 8, 16, 0))),
        (via, db.Polygon(points(0, 0, 3, 13, 17, 5))),
        (via, db.Polygon(db.Box(0, 0, 16, 16)).insert_hole(db.Box(4, 4, 8, 8))),
        (via, db.Path(points(0, 0, 12, 0, 12, 12), 4)),
        (via, db.Path(points(0, 0, 0, 12), 4, 2, 2)),
        (metal, db.Path(points(0, 0, 12, 12, 24, 12), 4, 5, -1)),
        (rounded, db.Path(points(0, 0), 12, 6, 6, True)),
        (rounded, db.Path(points(0, 0, 20, 0), 8, 4, 4, True)),
        (rounded, db.Path(points(0, 0, 0, 20), 7)),
        (metal, db.Text("pin", 0, 0)),
    ]
    for layer, shape in shapes:
        x, y = dice.randrange(-9000, 9000), dice.randrange(-9000, 9000)
        grid = [
            (700 * column, 900 * row) for column in range(dice.choice([1, 4])) for row in range(dice.choice([1, 3]))
        ]
        for dx, dy in grid + [(dice.randrange(5000), dice.randrange(5000)) for _ in range(dice.choice([0, 3]))]:
            cell.shapes(layer).insert(shape.moved(x + dx, y + dy))
    cell.shapes(via).insert(db.Box(0, 0, 5, 5)).set_property(1, "net")
    cell.set_property(2, "cell")
    return cell


def zoo(folder):
    dice, layout = random.Random(1), db.Layout()
    leaf = leaf_of(layout, dice)
    block, top = layout.create_cell("block"), layout.create_cell("die")
    block.insert(db.CellInstArray(leaf, db.Trans(1, True, 0, 0), db.Vector(20011, 0), db.Vector(0, 20011), 2, 2))
    block.shapes(layout.layer(19, 0)).insert(db.Box(0, 0, 9, 9))
    top.shapes(layout.layer(235, 0)).insert(db.Box(-200_000, -200_000, 200_000, 200_000))
    steps = [((25000, 0), (0, 19001)), ((0, -19001), (-25000, 0)), ((21000, 3001), (-2000, 17003))]
    turns = [db.ICplxTrans(1, 90 * (code % 4), code > 3, 0, 0) for code in range(8)]
    for index, turn in enumerate([*turns, db.ICplxTrans(2, 0, False, 0, 0), db.ICplxTrans(1, 30, True, 0, 0)]):
        across, up = (db.Vector(*step) for step in steps[index % 3])
        while True:
            moved = db.ICplxTrans(db.Vector(dice.randrange(-50_000, 50_000), dice.randrange(-9000, 0))) * turn
            cell, counts = (leaf, (3, 2)) if index % 4 else (block, (1, 1))
            instance = top.insert(db.CellInstArray(cell, moved, across, up, *counts))
            near = band(layout, -0.015, 0.015)
            if all((region(layout, layer) & near).is_empty() for layer in ("19/0", "20/0", "21/0")):
                break
            instance.delete()
    choices = [
        {"compression_level": 0, "write_cblocks": False, "strict_mode": False},
        {"compression_level": 1, "write_cblocks": False, "strict_mode": True},
        {"compression_level": 2, "write_cblocks": True, "strict_mode": False},
        {"compression_level": 10, "write_cblocks": True, "strict_mode": True, "recompress": True},
        {"write_std_properties": 0},
        {"write_cell_bounding_boxes": True},
        {"substitution_char": "_"},
    ]
    files = [f"{folder}/zoo.gds", f"{folder}/zoo.gds.gz", f"{folder}/zoo.oas.gz"]
    files += [f"{folder}/zoo{index}.oas" for index in range(len(choices))]
    for path, choice in zip(files, [{}, {}, {}, *choices], strict=True):
        options = db.SaveLayoutOptions()
        options.set_format_from_filename(path)
        options.oasis_permissive = True
        for name, value in choice.items():
            setattr(options, f"oasis_{name}", value)
        layout.write(path, options)
    return files


def u(*values):
    return b"".join(bytes([value]) if value < 128 else bytes([value & 127 | 128]) + u(value >> 7) for value in values)


def s(*values):
    return u(*(abs(value) << 1 | (value < 0) for value in values))


def text(value):
    return u(len(value)) + value


def g(x, y):
    return u(abs(x) << 2 | (x < 0) << 1 | 1) + s(y)


def records(out):
    right = s(3000)
    shapes = [u(20) + b"\xdb" + u(19, 0, 40) + s(0, 0), u(16), u(20) + b"\x10" + right]
    for kind in range(26):
        info, size = b"\xf0", (90, 30) if kind < 8 or kind == 24 else (30, 90)
        if kind in (16, 17, 18, 19, 22, 23, 25, 20, 21):
            info, size = (b"\xb0" if kind in (20, 21) else b"\xd0"), (40 + kind,)
        # The rectangle has the size that the trapezoid leaves behind.
        shapes += [u(26) + info + u(kind, *size) + right, u(20) + b"\x10" + right]
    for info in (b"\x70", b"\xf0"):
        shapes += [u(23) + info + u(100, 80) + s(a, b) + right for a in (-20, 10) for b in (-15, 30)]
        shapes += [u(kind) + info + u(100, 80) + s(lean) + right for kind in (24, 25) for lean in (-20, 10)]
    lists = [
        u(0, 4) + s(50, 20, -30, 40),
        u(1, 4) + s(50, 20, -30, 40),
        u(2, 3, 50 << 2, 40 << 2 | 1, 50 << 2 | 2),
        u(3, 7, *(30 << 3 | way for way in (0, 4, 1, 5, 2, 6, 3))),
        u(4, 2, 40 << 4) + g(-10, 50),
        u(5, 3) + g(40, 0) + g(-20, 30) + g(-60, 0),
    ]
    shapes += [u(21) + b"\x30" + points + right for points in lists] + [u(21) + b"\x10" + right]
    shapes += [u(22) + b"\xf0" + u(4, 13) + s(7) + lists[0] + right, u(22) + b"\x90" + u(2) + right]
    shapes += [u(22) + b"\x70" + u(6) + lists[1] + right, u(27) + b"\x30" + u(25) + right, u(27) + b"\x10" + right]
    repetitions = [
        *(u(1, 1, 0, 200, 300), u(0), u(2, 1, 200), u(3, 0, 200), u(4, 1, 150, 250), u(5, 1, 50, 3, 7)),
        *(u(6, 1, 150, 250), u(7, 1, 50, 3, 7), u(8, 1, 0) + g(200, 10) + g(-20, 300), u(9, 1) + g(-200, 210)),
        *(u(10, 1) + g(200, 10) + g(-400, 300), u(11, 1, 10) + g(20, 1) + g(-40, 30)),
    ]
    shapes += [u(20) + b"\x74" + u(20, 30) + right + repetition for repetition in repetitions]
    # A text has its own position, and shares its repetition with shapes.
    shapes += [u(19) + b"\x5f" + text(b"a") + u(1, 0) + s(5, 5) + u(2, 3, 100), u(20) + b"\x14" + right + u(0)]
    values = u(0, 1, 3, 2, 4, 1, 3, 6) + struct.pack("<f", 1) + u(8, 5, 9, 3, 10) + text(b"v") + u(13, 0)
    shapes += [u(28) + b"\xf4" + text(b"p") + u(8) + values, u(29), u(28) + b"\x0e" + u(0), u(0)]
    shapes += [u(32, 1) + text(b"x"), u(33) + b"\x13" + u(1, 5, 5) + text(b"x") + right]
    shapes += [u(15), u(20) + b"\x1b" + u(19, 0) + s(-500, 700)]
    inflated = b"".join(shapes)
    deflated = zlib.compress(inflated)[2:-4]
    top = [u(14) + text(b"top"), u(17) + b"\xf0" + u(7) + s(0, 5000), u(17) + b"\xb9" + text(b"leaf") + s(0, -5000)]
    top[-1] += u(3, 0, 1500)
    top += [u(18) + b"\x16" + u(4, 3, 1, 7) + struct.pack("<d", 90) + s(9000), u(16), u(17) + b"\x34" + s(-90, 9000)]
    names = [
        u(4) + text(b"leaf") + u(7),
        u(7) + text(b"q"),
        u(9) + text(b"w"),
        u(5) + text(b"t"),
        u(30, 1) + text(b"n"),
    ]
    names += [u(11) + text(b"M1") + u(3, 19, 4, 0, 5), u(12) + text(b"M1") + u(0, 1, 5)]
    start = b"%SEMI-OASIS\r\n" + u(1) + text(b"1.0") + u(0, 1000, 1)
    body = start + b"".join([*top, u(13, 7), u(34, 0, len(inflated)) + text(deflated), *names])
    body += u(2, *[0] * 12) + text(bytes(236)) + u(1)
    with open(out, "wb") as file:
        file.write(body + struct.pack("<I", zlib.crc32(body)))


def stream(out, layer_map, design, *lefs):
    options = db.LoadLayoutOptions()
    config = options.lefdef_config
    config.read_lef_with_def, config.macro_resolution_mode = False, 1
    config.lef_files, config.map_file, config.dbu = list(lefs), layer_map, 0.00025
    layout = db.Layout()
    layout.read(design, options)
    layout.write(out)


def count(path, low, high, layers):
    layout = read(path)
    strip = band(layout, low, high)
    return [
        sum(
            not (db.Region(shape) & strip).is_empty()
            for shape in region(layout, layer).each()
            if shape.bbox().overlaps(strip.bbox())
        )
        for layer in layers.split(",")
    ]


def faults(low, high, layers, files):
    whole, lower, upper = map(read, files)
    for layer in layers.split(","):
        all_shapes, below, above = (region(layout, layer) for layout in (whole, lower, upper))
        # Each format draws round ends and odd widths its own way, to within a unit.
        difference = (all_shapes ^ (below + above)).sized(-1 if layer == "21/0" else 0)
        if below.is_empty() or above.is_empty() or not difference.is_empty():
            yield f"{files}: {layer} differs: {difference}"
        if below.bbox().top > round(low / whole.dbu) or above.bbox().bottom < round(high / whole.dbu):
            yield f"{files}: {layer} reaches into the band"
    for half in (lower, upper):
        zone = region(half, "1000/0").bbox().to_dtype(half.dbu)
        if half.top_cell().name != whole.top_cell().name or abs(zone.bottom - low) + abs(zone.top - high) > 1e-9:
            yield f"{files}: the top cell is {half.top_cell().name}, and the zone {zone}"


def halves(low, high, layers, *files):
    triples = zip(files[::3], files[1::3], files[2::3], strict=True)
    return [fault for triple in triples for fault in faults(float(low), float(high), layers, triple)]


if __name__ == "__main__":
    job = {"zoo": zoo, "records": records, "stream": stream, "count": count, "halves": halves}[sys.argv[1]]
    print("\n" + json.dumps(job(*sys.argv[2:])))
