# `extract_parasitics` rewrites every wire and drops its RECT patches, which opens gaps and moves line ends. So each net
# gets its wiring back afterwards. The parasitics do not depend on it by then.
namespace eval ::euvdfm::extraction {
    proc keep_wires {args} {
        variable kept {}
        if {[set block [ord::get_db_block]] eq "NULL"} { return }
        if {![has_parasitics]} { odb::dbBoolProperty_create $block euvdfm_wires_kept 1 }
        foreach net [$block getNets] {
            if {[set wire [$net getWire]] eq "NULL"} { continue }
            set copy [odb::dbWire_create $block]
            $copy append $wire
            lappend kept $net $copy
        }
    }

    proc restore_wires {args} {
        variable kept
        foreach {net copy} $kept {
            $copy attach $net
            $net setWireOrdered 0
        }
        set kept {}
    }

    proc has_parasitics {} {
        foreach net [[ord::get_db_block] getNets] {
            if {[$net getWire] ne "NULL"} { return [expr {[$net getRSegCount] > 0}] }
        }
        return 0
    }

    # Whether the design was extracted before the plugin could keep its wires.
    proc has_lost_patches {} {
        expr {[odb::dbProperty_find [ord::get_db_block] euvdfm_wires_kept] eq "NULL" && [has_parasitics]}
    }

    euvdfm::guards::install ::extract_parasitics enter ::euvdfm::extraction::keep_wires
    euvdfm::guards::install ::extract_parasitics leave ::euvdfm::extraction::restore_wires
}

# Runs a script that extracts, such as `extract_parasitics ...; write_spef ...`, with the design's fill as wires of a
# ground net. Extraction ignores fill, and so would leave out the floating pieces of a printed design.
sta::define_cmd_args with_grounded_fill {script}
proc with_grounded_fill {script} {
    set block [euvdfm::block with_grounded_fill]
    set net [odb::dbNet_create $block euvdfm_grounded_fill]
    if {$net eq "NULL"} { euvdfm::fail 7141 "the design has a net euvdfm_grounded_fill already." }
    try {
        $net setSpecial
        $net setSigType GROUND
        set wire [odb::dbSWire_create $net ROUTED]
        foreach fill [$block getFills] {
            # A wire on a cut layer crashes the extraction.
            if {![[$fill getTechLayer] getRoutingLevel]} { continue }
            set box [$fill getRect]
            odb::dbSBox_create $wire [$fill getTechLayer] [$box xMin] [$box yMin] [$box xMax] [$box yMax] STRIPE
        }
        uplevel 1 $script
    } finally {
        odb::dbNet_destroy $net
    }
}
