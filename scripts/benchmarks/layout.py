"""Sign-off and split of a full field arrayed from aes, and the check of a flat GDS of 1 GB beside KLayout."""

import struct
import sys
from pathlib import Path

import klayout.db as db
from harness import Argument, Bench

NUMBERS = {"M1": 19, "V1": 21, "M2": 20, "V2": 25, "M3": 30, "V3": 35, "M4": 40, "V4": 45, "M5": 50}
LAYERS = "19/0,21/0,20/0,25/0,30/0,35/0"
FIELD_UM = (26_000, 33_000)
SEAM_UM = 16_500
# Where aes was routed with a zone.
ZONE_IN_AES_UM = 31.05
READ = "import sys, klayout.db as db; db.Layout().read(sys.argv[1])"


def full_field(bench: Bench) -> db.Layout:
    """One array over the whole field, whose middle row has its own zone on the seam."""
    layer_map = bench.scratch / "aes.map"
    lines = [f"{name} NET,SPNET,PIN,LEFPIN,LEFOBS,VIA {number} 0\n" for name, number in NUMBERS.items()]
    layer_map.write_text("".join(lines))
    options = db.LoadLayoutOptions()
    config = options.lefdef_config
    config.read_lef_with_def, config.macro_resolution_mode = False, 1
    config.lef_files, config.map_file, config.dbu = [str(lef) for lef in bench.lefs("aes")], str(layer_map), 0.00025
    layout = db.Layout()
    layout.read(str(bench.def_file("aes", "routed_stitched")), options)
    aes = layout.top_cell()
    box = aes.dbbox()
    across, up = box.width(), box.height()
    columns, rows = int(FIELD_UM[0] / across), int(SEAM_UM / up) - 1
    origin = db.DTrans(db.DVector(-box.left, SEAM_UM - rows * up - ZONE_IN_AES_UM))
    top = layout.create_cell("field")
    steps = db.DVector(across, 0), db.DVector(0, up)
    top.insert(db.DCellInstArray(aes.cell_index(), origin, *steps, columns, 2 * rows + 1))
    top.shapes(layout.layer(235, 0)).insert(db.DBox(0, 0, *FIELD_UM))
    return layout


def record(kind: int, data: bytes = b"") -> bytes:
    return struct.pack(">HH", len(data) + 4, kind) + data


def write_flat(path: Path, tracks: int) -> None:
    """Tracks of 4,096 wires each, in nanometres, on three layers. 3,816 make 1 GB."""
    units = bytes.fromhex("3e4189374bc6a7f03944b82fa09b5a54")
    head = [(0x0002, b"\0\3"), (0x0102, bytes(24)), (0x0206, b"flat"), (0x0305, units), (0x0502, bytes(24))]
    low, high = 0x7A7B7C7D, 0x6A6B6C6D

    def wire(index: int) -> bytes:
        left, right = 300 * index, 300 * index + 100 + index % 150
        points = struct.pack(">10i", left, low, right, low, right, high, left, high, left, low)
        layer = record(0x0D02, struct.pack(">H", (19, 20, 30)[index % 3])) + record(0x0E02, bytes(2))
        return record(0x0800) + layer + record(0x1003, points) + record(0x1100)

    track = b"".join(map(wire, range(4096)))
    with path.open("wb") as out:
        out.write(b"".join(record(*fields) for fields in [*head, (0x0606, b"flat")]))
        for y in range(0, tracks * 36, 36):
            lowered = track.replace(low.to_bytes(4, "big"), y.to_bytes(4, "big"))
            out.write(lowered.replace(high.to_bytes(4, "big"), (y + 18).to_bytes(4, "big")))
        out.write(record(0x0700) + record(0x0400))


def run(bench: Bench) -> None:
    layout = full_field(bench)
    for kind in ("gds", "oas"):
        whole, lower, upper = (bench.scratch / f"{name}.{kind}" for name in ("field", "lower", "upper"))
        layout.write(str(whole))
        given: list[Argument] = ["--layout", whole, "--layers", LAYERS, "--at"]
        jobs: dict[str, list[Argument]] = {
            "stitch check, clean": ["check", *given, str(SEAM_UM)],
            "stitch check, with findings": ["check", *given, str(SEAM_UM - 20)],
            "stitch split": ["split", *given, str(SEAM_UM), "--lower", lower, "--upper", upper],
        }
        for name, arguments in jobs.items():
            cost = bench.euvdfm(f"{name}, a field of aes as .{kind}", ["stitch", *arguments], 3)
            bench.at_most(f"{name}: seconds", cost.seconds, 5)
        halves = lower.stat().st_size + upper.stat().st_size
        bench.at_most(f"both halves as .{kind}: times the input", halves / whole.stat().st_size, 3)

    flat = bench.scratch / "flat.gds"
    given = ["--layout", flat, "--layers", "19,20,30", "--at", "50%"]
    # Only a clean layout is split, so this zone lies between two tracks.
    between: list[Argument] = [*given[:-1], "6.867", "--width", "0.01", "--lower", "lower.gds", "--upper", "upper.gds"]
    checks, splits = [], []
    for tracks, size in ((382, "100 MB"), (3816, "1 GB")):
        write_flat(flat, tracks)
        checks.append(bench.euvdfm(f"stitch check, a flat GDS of {size}", ["stitch", "check", *given], 3))
        splits.append(bench.euvdfm(f"stitch split, a flat GDS of {size}", ["stitch", "split", *between], 1))
    bench.scales("stitch check --layout", *checks)
    bench.scales("stitch split", *splits)
    ours = checks[1]
    peer = bench.measure("KLayout reads it", [sys.executable, "-c", READ, flat], 1)
    bench.at_least("stitch check: times as fast as KLayout reads", peer.seconds / ours.seconds, 3)
    bench.at_most("stitch check: memory, as a share of the file", ours.megabytes * 2**20 / flat.stat().st_size, 1)
