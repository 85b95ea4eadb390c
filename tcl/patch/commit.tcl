# Applies a patch by euvdfm to the design that OpenROAD has loaded.
# `begin`, then `add` for each edit, then `commit`: it finds every object first, so a patch that
# does not fit the design changes nothing. Lengths are database units.
namespace eval ::euvdfm::patch {
    proc fail {text} {
        utl::error UKN 7101 "euvdfm: $text. Nothing was changed."
    }

    proc begin {design units} {
        variable edits {}
        # How many boxes each special wire of an edited net holds.
        variable box_counts {}
        variable stale_nets {}
        # For each net, the paths with MASK colours that it is yet to get, as DEF.
        variable coloured {}
        # Their status, where that is given.
        variable statuses {}
        # What is left for the end, since it may fail.
        variable last_step nothing
        variable block [ord::get_db_block]
        variable tech [ord::get_db_tech]
        if {$block eq "NULL"} { fail "this patch needs the design $design to be loaded" }
        if {[$tech getDbUnitsPerMicron] != $units} {
            fail "the patch has $units units in a micron and the technology [$tech getDbUnitsPerMicron]"
        }
    }

    proc add {kind args} {
        variable edits
        lappend edits $kind $args
    }

    proc commit {} {
        variable edits
        variable index
        variable last_step
        set actions {}
        try {
            foreach {kind arguments} $edits {
                lappend actions [plan_$kind {*}$arguments]
                if {$kind in {die add_row raise_row remove_row}} { set after_rows [llength $actions] }
            }
            if {[info exists after_rows]} { set actions [linsert $actions $after_rows fit_core_to_rows] }
            lappend actions drop_empty_wires read_coloured $last_step
        } finally {
            set edits {}
            array unset index
        }
        foreach action $actions { {*}$action }
    }

    proc nothing {} {}

    proc sides {box} {
        list [$box xMin] [$box yMin] [$box xMax] [$box yMax]
    }

    # For an object that is made again. Each property is a kind, a name and a value.
    proc properties_of {object} {
        set all {}
        foreach property [odb::dbProperty_getProperties $object] {
            foreach kind {String Int Double Bool} {
                set typed [odb::db${kind}Property_find $object [$property getName]]
                if {$typed ne "NULL"} { lappend all [list $kind [$property getName] [$typed getValue]] }
            }
        }
        return $all
    }

    # The database lists the newest first.
    proc give_properties {object properties} {
        foreach property [lreverse $properties] {
            lassign $property kind name value
            odb::db${kind}Property_create $object $name $value
        }
    }

    proc found {object what} {
        if {$object eq "NULL" || $object eq ""} { fail "the patch is for another state of the design: it has no $what" }
        return $object
    }

    proc layer {name} {
        variable tech
        found [$tech findLayer $name] "layer $name"
    }

    proc net {name} {
        variable block
        found [$block findNet $name] "net $name"
    }

    # Scans the objects of one kind once, and keeps them by key.
    proc indexed {kind} {
        variable index
        if {![info exists index($kind)]} { set index($kind) [scan_[lindex $kind 0] {*}[lrange $kind 1 end]] }
        return $index($kind)
    }

    # Takes one object with this key out of the index, so that no two edits get the same.
    proc claim {kind key} {
        variable index
        set key [list {*}$key]
        if {![dict exists [indexed $kind] $key]} { return "" }
        dict set index($kind) $key [lassign [dict get $index($kind) $key] object]
        return $object
    }

    proc plan_property {args} {
        list ::euvdfm::records::store {*}$args
    }
}
