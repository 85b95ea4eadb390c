# What the plugin's commands for self-aligned blocks make of their results, and the slacks that closing takes.
namespace eval ::euvdfm::publish {
    proc check_sab {result} {
        metrics sab $result {line_ends conflicts} {}
        return $result
    }

    proc repair_sab {result} {
        check_sab [dict get $result after]
        metrics sab $result conflicts_lower_bound mean_extension_nm
        return $result
    }

    proc close_sab {result} {
        check_sab [dict get $result after]
        metrics sab $result {} {} {rerouted_nets moved_cells extended_cells}
        return $result
    }
}

namespace eval ::euvdfm::sab {
    # Writes the slack of each input pin beside its net, as the timer has it now. Returns how many there are.
    proc write_slacks {channel} {
        if {[catch all_clocks clocks] || ![llength $clocks]} { return 0 }
        fconfigure $channel -encoding utf-8
        set count 0
        foreach pin [get_pins -quiet -hierarchical -filter "direction == input" *] {
            set slack [get_property $pin slack_max]
            set terminal [sta::sta_to_db_pin $pin]
            if {[regexp {^-?\d} $slack] && $terminal ne "NULL" && [$terminal getNet] ne "NULL"} {
                puts $channel "[[$terminal getNet] getName] $slack"
                incr count
            }
        }
        return $count
    }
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
            set box [$fill getRect]
            odb::dbSBox_create $wire [$fill getTechLayer] [$box xMin] [$box yMin] [$box xMax] [$box yMax] STRIPE
        }
        uplevel 1 $script
    } finally {
        odb::dbNet_destroy $net
    }
}
