# The pin placer and the density fill ignore blockages. These guards keep both out of a recorded zone,
# also in a design that was read from a DEF, which cannot hold pin exclusions.
# They also keep the fill off the layers that block masks cut.
namespace eval ::euvdfm::guards {
    # The recorded zone's bottom and top in database units and its top High-NA metal, or nothing.
    proc zone {} {
        set record [euvdfm::records::text euvdfm_stitch_zone]
        if {![regexp {low_um=(\S+) high_um=(\S+) high_na=(\S+)} $record -> low high metals]} { return {} }
        set top [[ord::get_db_tech] findLayer [lindex [split $metals ,] end]]
        list [ord::microns_to_dbu $low] [ord::microns_to_dbu $high] $top
    }

    proc before_pins {args} {
        if {[lassign [zone] low high] eq ""} { return }
        set block [ord::get_db_block]
        set margin [expr {[[lindex [zone] end] getWidth] * 2}]
        foreach edge {left right} {
            $block addBlockedRegionForPins \
                [$block findConstraintRegion $edge [expr {$low - $margin}] [expr {$high + $margin}]]
        }
    }

    proc after_fill {args} {
        clear_zone
        clear_block_layers
    }

    # Every track of such a layer is a line already. In a printed design its fill is the floating pieces, which stay.
    proc clear_block_layers {} {
        variable pieces
        set layers [euvdfm::records::layers euvdfm_sab]
        if {![llength $layers]} { return }
        set removed 0
        foreach fill [[ord::get_db_block] getFills] {
            if {[$fill getTechLayer] ni $layers || [dict exists $pieces $fill]} { continue }
            odb::dbFill_destroy $fill
            incr removed
        }
        set names [join [lmap layer $layers { $layer getName }] ", "]
        utl::info UKN 7121 "euvdfm: removed $removed fill shapes from $names, which block masks cut."
    }

    proc before_fill {args} {
        variable pieces {}
        if {![llength [set layers [euvdfm::records::layers euvdfm_printed]]]} { return }
        foreach fill [[ord::get_db_block] getFills] {
            if {[$fill getTechLayer] in $layers} { dict set pieces $fill 1 }
        }
    }

    proc clear_zone {} {
        if {[set top [lassign [zone] low high]] eq ""} { return }
        set layers {}
        set is_above 0
        foreach layer [[ord::get_db_tech] getLayers] {
            if {$is_above && [$layer getRoutingLevel] > 0} { break }
            dict set layers $layer 1
            if {$layer eq $top} { set is_above 1 }
        }
        set removed 0
        foreach fill [[ord::get_db_block] getFills] {
            if {![dict exists $layers [$fill getTechLayer]]} { continue }
            set rect [$fill getRect]
            if {[$rect yMin] < $high && [$rect yMax] > $low} {
                odb::dbFill_destroy $fill
                incr removed
            }
        }
        utl::info UKN 7120 "euvdfm: removed $removed fill shapes from the stitch zone."
    }

    proc install {command when guard} {
        if {[info commands $command] ne "" && [list $when $guard] ni [trace info execution $command]} {
            trace add execution $command $when $guard
        }
    }

    install ::place_pins enter ::euvdfm::guards::before_pins
    install ::density_fill enter ::euvdfm::guards::before_fill
    install ::density_fill leave ::euvdfm::guards::after_fill
    foreach kind {global master inst} { install ::dpl::set_padding_$kind leave ::euvdfm::placer::note_padding }
}
