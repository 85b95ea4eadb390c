"""Larger designs made of copies of a real one, side by side."""

import re
from pathlib import Path

# In each section's pattern the group is an x that moves. An empty match is the start of a name or of a `*`.
# The x of a point (a RECT patch has four offsets instead), and the name of an item or of what a net joins.
ANY = re.compile(
    r"(?<=\( )(-?\d+)(?= \S+ (?:\S+ )?\))"
    r"|(?:(?<=\s- )|(?<=\( PIN )|(?<=\( )(?!PIN |\* [-*\d]|-?\d))(?=\S)"
)
# A pin's shapes are measured from its place.
PIN = re.compile(r"(?:(?<=PLACED \( )|(?<=FIXED \( ))(-?\d+)|(?:(?<=\s- )|(?<=\+ NET ))(?=\S)")
COPIED = {"COMPONENTS": ANY, "PINS": PIN, "SPECIALNETS": ANY, "NETS": ANY}


def copies(variable: re.Pattern[str], body: str, count: int, pitch: int) -> list[str]:
    parts = variable.split(body)
    found = parts[1::2]
    texts = []
    for copy in range(count):
        parts[1::2] = [f"t{copy}_" if x is None else str(int(x) + copy * pitch) for x in found]
        texts.append("".join(parts))
    return texts


def side_by_side(source: Path, count: int) -> Path:
    """Writes `count` copies of a DEF in one wide die. Each has its own nets and pins, so none is open or shorted."""
    text = source.read_text()
    die = re.search(r"DIEAREA \( 0 0 \) \( (\d+) ", text)
    if not die:
        raise ValueError(f"{source}: the die must be a rectangle from the origin")
    # A multiple of every pitch of ASAP7 keeps the copies on the tracks.
    pitch = -(-int(die[1]) // 8640) * 8640
    text = text.replace(die[0], f"DIEAREA ( 0 0 ) ( {pitch * count} ")
    text = re.sub(
        r"(TRACKS X \S+ DO )\d+( STEP (\d+))", lambda m: f"{m[1]}{pitch * count // int(m[3]) - 2}{m[2]}", text
    )
    text = re.sub(
        r"ROW (\S+) (\S+) (\d+) ([^;]*;\n)",
        lambda m: "".join(f"ROW {m[1]}_{i} {m[2]} {int(m[3]) + i * pitch} {m[4]}" for i in range(count)),
        text,
    )
    target = source.with_name(f"{source.stem}_x{count}.def")
    with target.open("w") as out:
        done = 0
        for section in re.finditer(rf"^({'|'.join(COPIED)}) (\d+) ;(.*?)^END \1", text, re.M | re.S):
            out.write(f"{text[done : section.start()]}{section[1]} {int(section[2]) * count} ;")
            out.writelines(copies(COPIED[section[1]], section[3], count, pitch))
            done = section.end(3)
        out.write(text[done:])
    return target
