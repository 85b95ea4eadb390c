"""The masks of a full field of closed aes blocks, beside those of one."""

from pathlib import Path

from harness import Argument, Bench

# In nanometres: aes's side, pitches that keep the tracks' parity and its pins apart, and the zone's channel.
SIDE, PITCH_X, PITCH_Y, CHANNEL = 62_100, 62_280, 62_640, 5_400


def full_field(inside: Path, top: Path) -> tuple[int, float]:
    """Writes the top level, and returns its number of blocks and the centre of its zone in microns."""
    columns, rows = 26_000_000 // PITCH_X, (16_500_000 - CHANNEL) // PITCH_Y
    width, height = columns * PITCH_X, 2 * rows * PITCH_Y + CHANNEL
    tracks = []
    for words in (line.split() for line in inside.read_text().splitlines() if line.startswith("TRACKS")):
        words[4] = str(((width if words[1] == "X" else height) - int(words[2])) // int(words[6]))
        tracks.append(" ".join(words) + "\n")
    heights = [row * PITCH_Y + CHANNEL * (row >= rows) for row in range(2 * rows)]
    items = [f"- u{x}_{y} aes + FIXED ( {x * PITCH_X} {y} ) N ;\n" for x in range(columns) for y in heights]
    top.write_text(
        f"DESIGN chip ;\nUNITS DISTANCE MICRONS 1000 ;\nDIEAREA ( 0 0 ) ( {width} {height} ) ;\n{''.join(tracks)}"
        f"COMPONENTS {len(items)} ;\n{''.join(items)}END COMPONENTS\nEND DESIGN\n"
    )
    return len(items), height / 2000


def run(bench: Bench) -> None:
    process: list[Argument] = ["--process", bench.data / "asap7/process.toml"]
    inside, abstract, top = (bench.scratch / name for name in ("closed.def", "aes.lef", "chip.def"))
    bench.euvdfm(
        "close, aes", ["close", *bench.design("aes", bench.def_file("aes", "routed")), *process, "-o", inside], 1
    )
    abstract.write_text(f"MACRO aes\nCLASS BLOCK ;\nSIZE {SIDE / 1000} BY {SIDE / 1000} ;\nEND aes\n")
    count, centre = full_field(inside, top)
    one = bench.euvdfm("masks, aes", ["masks", *bench.design("aes", inside), *process, "--out", "one"], 2)
    chip: list[Argument] = [
        *bench.design("aes", top),
        "--lef",
        abstract,
        "--block",
        f"aes={inside}",
        "--at",
        str(centre),
    ]
    field = bench.euvdfm(f"masks, a full field of {count} blocks", ["masks", *chip, *process, "--out", "field"], 2)
    bench.at_most("masks: a full field over one block, in time", field.seconds / one.seconds, 5)
    for label, pattern in (("all files", "*"), ("the layouts", "*.oas")):
        sizes = [sum(file.stat().st_size for file in (bench.scratch / name).glob(pattern)) for name in ("one", "field")]
        bench.ratio(f"masks: MB of {label} of the field", sizes[1] / 1e6)
        bench.at_most(f"masks: the same in bytes of {label}", sizes[1] / sizes[0], 20)
