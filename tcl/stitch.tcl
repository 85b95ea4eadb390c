# The plugin's stitch commands.
namespace eval ::euvdfm::stitch {
    variable zone_keys {-at -width -high_na}
    variable macro_keys {-macros -alpha -mobility_weight -clearance -halo -rank -window}
    variable macro_lists {-macro_cost -clock_net -lock -redesign -block -physical_cells}
    variable macro_usage {[-macros move|redesign|joint] [-alpha alpha] [-mobility_weight weight]\
        [-macro_cost pattern=hours_list] [-clock_net patterns] [-clearance microns] [-halo microns]\
        [-rank growth|paper] [-window low,high] [-lock patterns] [-redesign patterns] [-block master=file_list]\
        [-unfix] [-physical_cells patterns]}

    # `-high_na {M2 M3}` is as good as `-high_na M2,M3`.
    proc with_commas {options} {
        lmap option $options {
            if {[regexp {^(--high-na=|--window=)(.*)$} $option -> name value]} {
                set option $name[join [regexp -all -inline {[^\s,]+} $value] ,]
            }
            set option
        }
    }

    proc insert {arguments} {
        variable zone_keys
        variable macro_keys
        variable macro_lists
        set options [euvdfm::parse insert_stitch_zone $arguments \
            [concat $zone_keys $macro_keys -keep -changes -html -json] $macro_lists {-rip_up -unfix}]
        if {[lsearch -glob $options --at=*] < 0} {
            euvdfm::fail 7110 "insert_stitch_zone needs -at: microns, a percentage of the die's height, or auto."
        }
        set result [euvdfm::run {stitch insert} [with_commas $options] 1]
        dict set result ripped_up_nets [lsort [concat [dict get $result ripped_up_nets] $::euvdfm::patch::stale_nets]]
        euvdfm::metrics stitch [dict get $result zone] {} {low_um high_um}
        euvdfm::metrics stitch $result {} {growth_um fom} {moved_macros redesigned_macros cells_to_legalize}
        return $result
    }

    proc check {arguments} {
        variable zone_keys
        set own(-def) ""
        set options [euvdfm::parse check_stitch_zone $arguments \
            [concat $zone_keys -markers -html -json] -block {} -def -no_fail]
        set result [euvdfm::run {stitch check} [with_commas $options] 0 $own(-def)]
        euvdfm::metrics stitch $result {violations fills stacked_vias} {} {nets instances pins unchecked_macros}
        set violations [dict get $result violations]
        if {$violations && ![info exists own(-no_fail)]} {
            euvdfm::fail 7111 "the design is not stitch-clean: $violations violations."
        }
        return $result
    }

    proc repair {arguments} {
        variable zone_keys
        set options [euvdfm::parse repair_stitch $arguments \
            [concat $zone_keys -frozen_nets -markers -html -json] {} {} {} -no_fail]
        set result [euvdfm::run {stitch fix} [with_commas $options] 1]
        euvdfm::metrics stitch [dict get $result after] {violations stacked_vias} {}
        euvdfm::metrics stitch $result {} {} rerouted_nets
        set violations [dict get $result after violations]
        if {$violations && ![info exists own(-no_fail)]} {
            euvdfm::fail 7111 "the design is not stitch-clean: $violations violations."
        }
        return $result
    }

    proc plan {arguments} {
        variable zone_keys
        variable macro_keys
        variable macro_lists
        set options [euvdfm::parse plan_stitch_zone $arguments \
            [concat $zone_keys $macro_keys -die_fraction -csv -html -json] $macro_lists -unfix]
        set result [euvdfm::run {stitch plan} [with_commas $options]]
        euvdfm::metrics plan [lindex [dict get $result locations] 0] cut_macros {at_um joint_cost}
        return $result
    }
}

sta::define_cmd_args insert_stitch_zone [concat {-at y|percent|auto [-width microns] [-high_na layers]\
    [-keep area|utilization] [-rip_up]} \
    $::euvdfm::stitch::macro_usage {[-changes file] [-html file] [-json file]}]

proc ::insert_stitch_zone {args} {
    set result [::euvdfm::stitch::insert $args]
    if {[dict get $result growth_um] > 0} {
        ::euvdfm::warn "the die has grown, and pin exclusions and constraints do not grow with it.\
            Repeat your exclude_io_pin_region and set_io_pin_constraint commands before place_pins."
    }
    return $result
}

sta::define_cmd_args check_stitch_zone {[-at y|percent] [-width microns] [-high_na layers] [-def file]\
    [-block master=file_list] [-no_fail] [-markers file] [-html file] [-json file]}

proc ::check_stitch_zone {args} {
    ::euvdfm::stitch::check $args
}

sta::define_cmd_args repair_stitch {[-at y|percent] [-width microns] [-high_na layers] [-frozen_nets file]\
    [-no_fail] [-markers file] [-html file] [-json file]}

proc ::repair_stitch {args} {
    ::euvdfm::stitch::repair $args
}

sta::define_cmd_args plan_stitch_zone [concat {[-at y|percent|auto] [-width microns] [-high_na layers]\
    [-die_fraction fraction]} \
    $::euvdfm::stitch::macro_usage {[-csv file] [-html file] [-json file]}]

proc ::plan_stitch_zone {args} {
    ::euvdfm::stitch::plan $args
}
