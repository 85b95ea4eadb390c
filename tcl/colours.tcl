# The MASK colours of wires, as OpenROAD writes them. Every patch carries this, for OpenROAD's own reader.
namespace eval ::euvdfm {
    # `write_def` may leave out the blank before a colour, and put a patch's colour after RECT as a raw byte.
    proc with_legal_colours {def} {
        set mended [list ")MASK " ") MASK "]
        foreach mask {1 2 3} { lappend mended "RECT MASK [format %c $mask]" "MASK $mask RECT" }
        string map $mended $def
    }
}
