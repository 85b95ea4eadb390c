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

    proc apply_sab_advice {result} {
        metrics sab $result {} {} masters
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
