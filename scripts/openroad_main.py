"""The `openroad` command line on top of the OpenROAD wheel: sources one Tcl script, then exits."""

import argparse
import ctypes
import os
import sys

wheel = sys.argv[1]
sys.path.insert(0, wheel)
os.environ["TCL_LIBRARY"] = os.path.join(wheel, "library")

parser = argparse.ArgumentParser(prog="openroad", allow_abbrev=False)
for accepted in ("-no_splash", "-no_init", "-no_settings", "-exit"):
    parser.add_argument(accepted, action="store_true")
parser.add_argument("-version", action="version", version="OpenROAD wheel 0.0.1 (2025-09)")
parser.add_argument("-threads", default="1")
parser.add_argument("-log")
parser.add_argument("-metrics")
parser.add_argument("script")
args = parser.parse_args(sys.argv[2:])

from openroad import Design, Tech  # type: ignore[import-not-found]  # noqa: E402

tech = Tech(None, args.log, args.metrics)
design = Design(tech)
del os.environ["TCL_LIBRARY"]

# The stand-alone program registers the design with its interpreter and the wheel does not,
# so `initialize_floorplan` and `make_tracks` would crash.
native = ctypes.CDLL(os.path.join(wheel, "_openroadpy.so"))
current_sta, interpreter_of = native["_ZN3sta3Sta3staEv"], native["_ZN3sta3Sta9tclInterpEv"]
current_sta.restype = interpreter_of.restype = ctypes.c_void_p
interpreter = ctypes.c_void_p(interpreter_of(ctypes.c_void_p(current_sta())))
native.Tcl_SetAssocData(interpreter, b"design", None, ctypes.c_void_p(int(design.this)))

threads = os.cpu_count() if args.threads == "max" else int(args.threads)
design.evalTclString(f"set_thread_count {threads}")


def tcl_string(text: str) -> str:
    """`text` as a Tcl word. It travels as hex, so no character in it is read as Tcl."""
    return f"[encoding convertfrom utf-8 [binary format H* {text.encode().hex()}]]"


failed = design.evalTclString(
    f"""
    fconfigure stdout -buffering line
    set openroad_failed [catch {{source {tcl_string(args.script)}}}]
    if {{$openroad_failed}} {{puts stderr "Error: $::errorInfo"}}
    flush stdout
    set openroad_failed
    """
)
if args.metrics:
    design.evalTclString(f"utl::close_metrics {tcl_string(args.metrics)}")
os._exit(0 if failed == "0" else 1)
