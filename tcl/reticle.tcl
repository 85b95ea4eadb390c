# write_cd_tolerances: a CD tolerance for each net, from its timing slack, for `euvdfm reticle --tolerances`.
namespace eval ::euvdfm::reticle {
    proc fail {text} {
        ::euvdfm::fail 7170 "write_cd_tolerances: $text."
    }

    # The value of an option that must be a number above zero.
    proc positive {keys option default} {
        if {![dict exists $keys $option]} { return $default }
        set value [dict get $keys $option]
        if {![string is double -strict $value] || !($value > 0 && $value < Inf)} {
            fail "$option must be a number above 0, not `$value`"
        }
        return $value
    }

    # The wire width of a layer in microns, or of the narrowest routing layer.
    proc wire_width {name} {
        set tech [ord::get_db_tech]
        set widths {}
        foreach layer [$tech getLayers] {
            set wanted [expr {$name eq "" ? [$layer getRoutingLevel] > 0 : [$layer getName] eq $name}]
            if {$wanted && [$layer getWidth] > 0} { lappend widths [$layer getWidth] }
        }
        if {![llength $widths]} { fail "-layer: the technology has no layer `$name` with a width" }
        expr {[tcl::mathfunc::min {*}$widths] / double([$tech getDbUnitsPerMicron])}
    }

    # For each net with a timed pin, by its name in the database: its worst slack for setup or hold.
    # A clock has none to spare, and a net on no timed path has all there is.
    proc net_slacks {} {
        set slacks {}
        foreach pin [get_pins -quiet -hierarchical *] {
            if {[$pin is_hierarchical]} { continue }
            set terminal [sta::sta_to_db_pin $pin]
            if {$terminal eq "NULL" || [set net [$terminal getNet]] eq "NULL" || [$net isSpecial]} { continue }
            set name [$net getName]
            set found [expr {[llength [get_property $pin clocks]] ? 0 : Inf}]
            foreach slack [list [get_property $pin slack_max] [get_property $pin slack_min]] {
                if {[string is double -strict $slack]} { set found [expr {min($found, $slack)}] }
            }
            if {![dict exists $slacks $name] || $found < [dict get $slacks $name]} { dict set slacks $name $found }
        }
        return $slacks
    }

    # A CSV cell that stays text in a spreadsheet.
    proc cell {name} {
        if {[regexp {^[-=+@']} $name]} { set name '$name }
        if {[regexp {[",;#\s]} $name]} { return "\"[string map {\" \"\"} $name]\"" }
        return $name
    }

    # Writes beside the file and renames, so that a failure leaves an old one whole.
    proc save {path text} {
        set staged $path.[pid].tmp
        try {
            set channel [open $staged w]
            try {
                fconfigure $channel -encoding utf-8 -translation lf
                puts $channel $text
            } finally {
                close $channel
            }
            if {[file isdirectory $path]} { error "it is a folder" }
            file rename -force -- $staged $path
        } on error {cause} {
            file delete -- $staged
            fail "cannot write $path: $cause"
        }
    }

    proc write {path keys} {
        set block [::euvdfm::block write_cd_tolerances]
        set periods [lmap clock [all_clocks] {get_property $clock period}]
        if {![llength $periods]} { fail "the design has no clock, so no slack: read its Liberty and SDC first" }
        set width [wire_width [expr {[dict exists $keys -layer] ? [dict get $keys -layer] : ""}]]
        set tight [expr {1000 * [positive $keys -min_tolerance 0.00025]}]
        set loose [expr {1000 * [positive $keys -max_tolerance [expr {max($width / 10, $tight / 1000)}]]}]
        if {$tight > $loose} { fail "-min_tolerance is above -max_tolerance" }
        if {$loose > 1000 * $width} { fail "a tolerance is more than the wire width: they are in microns" }
        set ample [positive $keys -ample_slack [expr {[tcl::mathfunc::min {*}$periods] / 10.0}]]

        set slacks [net_slacks]
        set rows {}
        set critical 0
        foreach net [$block getNets] {
            set name [$net getName]
            if {[$net getSigType] in {POWER GROUND}} {
                set slack Inf
            } elseif {[$net getSigType] ne "CLOCK" && [dict exists $slacks $name]} {
                set slack [dict get $slacks $name]
            } else {
                set slack 0
            }
            set share [expr {max(0.0, min(1.0, $slack / double($ample)))}]
            if {$share == 0} { incr critical }
            lappend rows [format %s,%.4f [cell $name] [expr {$tight + $share * ($loose - $tight)}]]
        }
        save $path [join [list "# euvdfm CD tolerances, format 1" net,tolerance_nm {*}[lsort $rows]] \n]
        utl::info UKN 7171 "euvdfm: wrote the CD tolerances of [llength $rows] nets; $critical are critical."
        utl::metric_integer euvdfm__reticle__critical_nets $critical
    }
}

sta::define_cmd_args write_cd_tolerances \
    {[-layer name] [-min_tolerance um] [-max_tolerance um] [-ample_slack time] filename}

proc write_cd_tolerances {args} {
    sta::parse_key_args write_cd_tolerances args keys {-layer -min_tolerance -max_tolerance -ample_slack} flags {}
    sta::check_argc_eq1 write_cd_tolerances $args
    ::euvdfm::reticle::write [lindex $args 0] [array get keys]
}
