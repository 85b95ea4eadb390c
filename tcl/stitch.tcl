# What the plugin's stitch commands make of their results.
namespace eval ::euvdfm::publish {
    proc plan_stitch_zone {result} {
        metrics plan [lindex [dict get $result locations] 0] cut_macros {at_um joint_cost}
        return $result
    }

    proc insert_stitch_zone {result} {
        dict set result ripped_up_nets [lsort [concat [dict get $result ripped_up_nets] $::euvdfm::patch::stale_nets]]
        metrics stitch [dict get $result zone] {} {low_um high_um}
        metrics stitch $result {} {growth_um fom} {moved_macros redesigned_macros cells_to_legalize}
        return $result
    }

    proc check_stitch_zone {result} {
        metrics stitch $result {violations fills stacked_vias} {} {nets instances pins unchecked_macros}
        return $result
    }

    proc repair_stitch {result} {
        metrics stitch [dict get $result after] {violations stacked_vias} {}
        metrics stitch $result {} {} rerouted_nets
        return $result
    }
}

namespace eval ::euvdfm::advice {
    proc insert_stitch_zone {result} {
        if {[dict get $result growth_um] > 0} {
            ::euvdfm::warn "the die has grown, and pin exclusions and constraints do not grow with it.\
                Repeat your exclude_io_pin_region and set_io_pin_constraint commands before place_pins."
        }
    }
}
