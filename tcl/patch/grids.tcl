# Replaces the whole wiring of large special nets. A patch has this edit only if the plugin has just written its DEF
# from the loaded design, since nothing compares the old boxes with those that the patch was made for.
namespace eval ::euvdfm::patch {
    # The arguments are each net's name, and then a list of the status and the paths of each of its special wires.
    proc plan_grids {args} {
        set nets {}
        foreach {name wires} $args { lappend nets [net $name] $wires }
        list grids $nets
    }

    # The old wires go only when all the new ones are there.
    proc grids {nets} {
        set olds [lmap {net _} $nets { $net getSWires }]
        set failed [catch { read_grids $nets } cause]
        set news [lmap {net wires} $nets old $olds {
            set new [lmap wire [$net getSWires] { expr {$wire in $old ? [continue] : $wire} }]
            if {!$failed && [llength $new] != [llength $wires] / 2} {
                lassign [list 1 "it skipped [$net getName]"] failed cause
            }
            set new
        }]
        foreach wire [concat {*}[expr {$failed ? $news : $olds}]] { destroy_wire $wire }
        if {$failed} { fail "OpenROAD could not read the patched power grid: $cause" }
    }

    # The block's bounds are worked out again only when a box on them goes by itself.
    proc destroy_wire {wire} {
        variable block
        variable tech
        odb::dbSBox_destroy [odb::dbSBox_create $wire [$tech findRoutingLayer 1] {*}[sides [$block getDieArea]] NONE]
        odb::dbSWire_destroy $wire
    }

    proc read_grids {nets} {
        variable block
        set channel [file tempfile path euvdfm]
        # Newer versions work the core's area out again after any DEF.
        set has_core [expr {[info commands ::odb::dbBlock_setCoreArea] ne ""}]
        if {$has_core} { set core [$block getCoreArea] }
        set names [lmap {net _} $nets { $net getName }]
        utl::info UKN 7106 "euvdfm: reading the patched wiring of $names in place of the old. No net is created."
        try {
            fconfigure $channel -encoding utf-8
            write_grids $channel $nets
            flush $channel
            read_def -floorplan_initialize $path
        } finally {
            if {$has_core} { odb::dbBlock_setCoreArea $block $core }
            file delete $path
            close $channel
        }
    }

    proc write_grids {channel nets} {
        variable block
        puts $channel "VERSION 5.8 ;\nDESIGN grids ;\nUNITS DISTANCE MICRONS [$block getDefUnits] ;"
        puts $channel "SPECIALNETS [llength $nets] ;"
        foreach {net wires} $nets {
            # Each mention of a net reverses the order of its pins and properties, so there are two.
            puts $channel "- [$net getName] ;\n- [$net getName]"
            foreach {status paths} $wires { puts $channel "+ $status $paths" }
            puts $channel ";"
        }
        puts $channel "END SPECIALNETS\nEND DESIGN"
    }
}
