# The plugin's commands for self-aligned blocks. Lengths are nanometres, as on the command line.
namespace eval ::euvdfm::sab {
    variable shared_keys {-layer -rules -spacing -min_area -block_width -markers -csv -masks -html -json}
    variable shared_usage {[-layer name] [-rules complex|simple] [-spacing nm] [-min_area nm2] [-block_width nm]\
        [-markers file] [-csv file] [-masks file] [-html file] [-json file]}
    variable fix_keys [concat $shared_keys -frozen_nets -max_extension -effort -method]
    variable fix_flags {-again -strict_end_to_end}
    variable fix_usage [concat $shared_usage {[-frozen_nets file] [-max_extension nm] [-effort normal|high]\
        [-method search|ilp] [-again] [-strict_end_to_end]}]

    proc check {arguments} {
        variable shared_keys
        set own(-def) ""
        set options [euvdfm::parse check_sab $arguments $shared_keys {} {} -def -no_fail]
        set result [euvdfm::run {sab check} $options 0 $own(-def)]
        euvdfm::metrics sab $result {line_ends conflicts} {}
        if {![info exists own(-no_fail)]} { require_none [dict get $result layer] [dict get $result conflicts] }
        return $result
    }

    proc require_none {layer conflicts} {
        if {$conflicts} { euvdfm::fail 7140 "the block masks of $layer have $conflicts conflicts." }
    }

    proc repair {arguments} {
        variable fix_keys
        variable fix_flags
        set options [euvdfm::parse repair_sab $arguments $fix_keys {} $fix_flags]
        set result [euvdfm::run {sab fix} $options 1]
        euvdfm::metrics sab [dict get $result after] {line_ends conflicts} {}
        euvdfm::metrics sab $result conflicts_lower_bound mean_extension_nm
        return $result
    }

    proc close_design {arguments} {
        variable fix_keys
        variable fix_flags
        set options [euvdfm::parse close_sab $arguments [concat $fix_keys -slack] {} \
            [concat $fix_flags -no_cell_moves -no_cell_fill] {} -no_fail]
        set channel [file tempfile slacks euvdfm]
        try {
            if {[lsearch -glob $options --slack=*] < 0 && [write_slacks $channel]} { lappend options --slack=$slacks }
            flush $channel
            set result [euvdfm::run {sab close} $options 1]
        } finally {
            close $channel
            file delete $slacks
        }
        euvdfm::metrics sab [dict get $result after] {line_ends conflicts} {}
        euvdfm::metrics sab $result {} {} {rerouted_nets moved_cells extended_cells}
        if {![info exists own(-no_fail)]} { require_none [dict get $result layer] [dict get $result after conflicts] }
        return $result
    }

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

sta::define_cmd_args check_sab [concat $::euvdfm::sab::shared_usage {[-def file] [-no_fail]}]

proc ::check_sab {args} {
    ::euvdfm::sab::check $args
}

sta::define_cmd_args repair_sab $::euvdfm::sab::fix_usage

proc ::repair_sab {args} {
    ::euvdfm::sab::repair $args
}

sta::define_cmd_args close_sab \
    [concat $::euvdfm::sab::fix_usage {[-slack file] [-no_cell_moves] [-no_cell_fill] [-no_fail]}]

proc ::close_sab {args} {
    ::euvdfm::sab::close_design $args
}
