# The plugin's commands for self-aligned blocks. Lengths are nanometres, as on the command line.
namespace eval ::euvdfm::sab {
    variable shared_keys {-layer -rules -spacing -min_area -block_width -markers -csv -gds -html -json}
    variable shared_usage {[-layer name] [-rules complex|simple] [-spacing nm] [-min_area nm2] [-block_width nm]\
        [-markers file] [-csv file] [-gds file] [-html file] [-json file]}

    proc check {arguments} {
        variable shared_keys
        set own(-def) ""
        set options [euvdfm::parse check_sab $arguments $shared_keys {} {} -def -no_fail]
        set result [euvdfm::run {sab check} $options 0 $own(-def)]
        euvdfm::metrics sab $result {line_ends conflicts} {}
        set conflicts [dict get $result conflicts]
        if {$conflicts && ![info exists own(-no_fail)]} {
            euvdfm::fail 7140 "the block masks of [dict get $result layer] have $conflicts conflicts."
        }
        return $result
    }

    proc repair {arguments} {
        variable shared_keys
        set options [euvdfm::parse repair_sab $arguments \
            [concat $shared_keys -frozen_nets -max_extension -effort -method] {} {-again -strict_end_to_end}]
        set result [euvdfm::run {sab fix} $options 1]
        euvdfm::metrics sab [dict get $result after] {line_ends conflicts} {}
        euvdfm::metrics sab $result conflicts_lower_bound mean_extension_nm
        return $result
    }
}

sta::define_cmd_args check_sab [concat $::euvdfm::sab::shared_usage {[-def file] [-no_fail]}]

proc ::check_sab {args} {
    ::euvdfm::sab::check $args
}

sta::define_cmd_args repair_sab [concat $::euvdfm::sab::shared_usage {[-frozen_nets file] [-max_extension nm]\
    [-effort normal|high] [-method search|ilp] [-again] [-strict_end_to_end]}]

proc ::repair_sab {args} {
    ::euvdfm::sab::repair $args
}
