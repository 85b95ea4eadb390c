"""Streams a DEF out as the flow scripts do: stream.py TECHNOLOGY.lyt IN.def OUT.gds

The example's cells have no layouts, so their LEF shapes stand in. A block is its own layout, and a memory stays empty.
"""

import os
import sys
from pathlib import Path

import klayout.db as db

technology_file, design, output = sys.argv[1:]
blocks = [Path(lef) for lef in os.environ["ADDITIONAL_LEFS"].split()]
technology = db.Technology()
technology.load(technology_file)
options = technology.load_layout_options
options.warn_level = 0
options.lefdef_config.lef_files = [os.environ["TECH_LEF"], os.environ["SC_LEF"], *(str(b.resolve()) for b in blocks)]
options.lefdef_config.read_lef_with_def = False
options.lefdef_config.macro_resolution_mode = 1
layout = db.Layout()
layout.read(design, options)
for memory in layout.cells("SRAM_*"):
    memory.clear()
for block in blocks:
    inside = db.Layout()
    inside.read(str(block.with_name("6_final.gds")))
    layout.cell(block.stem).clear()
    layout.cell(block.stem).copy_tree(inside.top_cell())
layout.cleanup()
layout.write(output)
