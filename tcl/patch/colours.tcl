# Wires with MASK colours, which only OpenROAD's DEF reader can make.
namespace eval ::euvdfm::patch {
    proc path_as_def {net layer rule start method rest mask} {
        set taper [expr {$rule eq "NULL" && [$net getNonDefaultRule] ne "NULL" ? "TAPER" : ""}]
        set colour [expr {$mask ? [format [expr {[string match *Via $method] ? "MASK %03d" : "MASK %d"}] $mask] : ""}]
        switch $method {
            addPoint { set end "( $rest )" }
            addRect { set end "RECT ( $rest )" }
            default { set end [$rest getName] }
        }
        return "[$layer getName] $taper ( $start ) $colour $end"
    }

    # Tcl cannot pass a colour to the wire encoder, so these nets get their wiring, old and new, through `read_def`.
    proc read_coloured {} {
        variable block
        variable tech
        variable coloured
        variable statuses
        if {![dict size $coloured]} { return }
        set has_core [expr {[info commands ::odb::dbBlock_setCoreArea] ne ""}]
        if {$has_core} { set core [$block getCoreArea] }
        close [file tempfile path euvdfm]
        set def_units [$block getDefUnits]
        try {
            # The patch's lengths are database units, so the old wiring is written in those too.
            $block setDefUnits [$tech getDbUnitsPerMicron]
            set olds [written_wiring $path]
            set channel [open $path w]
            fconfigure $channel -encoding utf-8
            puts $channel "VERSION 5.8 ;\nDESIGN colours ;\nUNITS DISTANCE MICRONS [$block getDefUnits] ;"
            puts $channel "NETS [dict size $coloured] ;"
            dict for {net paths} $coloured {
                # Each mention of a net reverses the order of its pins and properties, so there are two.
                puts $channel "- [$net getName] ;\n- [$net getName]"
                if {[set rule [$net getNonDefaultRule]] ne "NULL"} { puts $channel "+ NONDEFAULTRULE [$rule getName]" }
                if {[dict exists $olds [$net getName]]} { puts $channel [dict get $olds [$net getName]] }
                set status [expr {[dict exists $statuses $net] ? [dict get $statuses $net] : "ROUTED"}]
                puts $channel "+ $status [join $paths "\nNEW "] ;"
                $net setWireOrdered 0
            }
            puts $channel "END NETS\nEND DESIGN"
            close $channel
            read_def -floorplan_initialize $path
        } finally {
            $block setDefUnits $def_units
            if {$has_core} { odb::dbBlock_setCoreArea $block $core }
            file delete $path
        }
    }

    # Each net's wiring as DEF, by its name.
    proc written_wiring {path} {
        write_def $path
        set channel [open $path]
        fconfigure $channel -encoding utf-8
        set text [read $channel]
        close $channel
        set wiring {}
        set nets [string range $text [string first "\nNETS " $text] end]
        # A property's text may hold anything.
        regsub -all {\s"(?:[^"\\]|\\.)*"} $nets { text} nets
        foreach item [split [with_legal_colours $nets] ";"] {
            if {[regexp {^\s*- (\S+)} $item -> name] && [regexp {\+ (?:ROUTED|FIXED|COVER) .*} $item paths]} {
                dict set wiring $name [regsub -all {\+ PROPERTY [^+]*} $paths {}]
            }
        }
        return $wiring
    }

    # `write_def` may leave out the blank before a colour, and put a patch's colour after RECT as a raw byte.
    proc with_legal_colours {def} {
        set mended [list ")MASK " ") MASK "]
        foreach mask {1 2 3} { lappend mended "RECT MASK [format %c $mask]" "MASK $mask RECT" }
        string map $mended $def
    }
}
