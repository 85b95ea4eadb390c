# A patch's edits of the die, rows, tracks and IO pins.
namespace eval ::euvdfm::patch {
    proc plan_die {old new} {
        variable block
        if {[sides [$block getDieArea]] ne $old} { found "" "die at $old" }
        list $block setDieArea [odb::new_Rect {*}$new]
    }

    proc scan_row {} {
        variable block
        set all {}
        foreach row [$block getRows] { dict lappend all [list [$row getName] {*}[$row getOrigin]] $row }
        return $all
    }

    proc plan_remove_row {key} {
        list odb::dbRow_destroy [found [claim row $key] "row $key"]
    }

    proc plan_raise_row {key dy} {
        list raise_row [found [claim row $key] "row $key"] $dy
    }

    proc raise_row {row dy} {
        variable block
        lassign [$row getOrigin] x y
        set raised [odb::dbRow_create $block [$row getName] [$row getSite] $x [expr {$y + $dy}] \
            [$row getOrient] [$row getDirection] [$row getSiteCount] [$row getSpacing]]
        give_properties $raised [properties_of $row]
        odb::dbRow_destroy $row
    }

    proc plan_add_row {name site_name args} {
        variable block
        set site NULL
        foreach library [[ord::get_db] getLibs] {
            if {$site eq "NULL"} { set site [$library findSite $site_name] }
        }
        list odb::dbRow_create $block $name [found $site "site $site_name"] {*}$args
    }

    # Newer databases store the core's area, where older ones work it out from the rows.
    proc fit_core_to_rows {} {
        variable block
        if {[info commands ::odb::dbBlock_setCoreArea] ne ""} {
            odb::dbBlock_setCoreArea $block [odb::dbBlock_computeCoreArea $block]
        }
    }

    proc plan_tracks {name x_patterns y_patterns} {
        list tracks [layer $name] $x_patterns $y_patterns
    }

    proc tracks {layer x_patterns y_patterns} {
        variable block
        set old [$block findTrackGrid $layer]
        if {$old ne "NULL"} { odb::dbTrackGrid_destroy $old }
        add_patterns [odb::dbTrackGrid_create $block $layer] $x_patterns $y_patterns
    }

    proc plan_gcells {x_patterns y_patterns} {
        variable block
        list gcells [found [$block getGCellGrid] "gcell grid"] $x_patterns $y_patterns
    }

    proc gcells {grid x_patterns y_patterns} {
        $grid resetGrid
        add_patterns $grid $x_patterns $y_patterns
    }

    proc add_patterns {grid x_patterns y_patterns} {
        foreach pattern $x_patterns { $grid addGridPatternX {*}$pattern }
        foreach pattern $y_patterns { $grid addGridPatternY {*}$pattern }
    }

    proc plan_port {name bounds boxes} {
        variable block
        set terminal [$block findBTerm $name]
        if {$terminal eq "NULL"} { set terminal [$block findBTerm [regsub {\.extra\d+} $name {}]] }
        foreach port [[found $terminal "pin $name"] getBPins] {
            if {[sides [$port getBBox]] eq $bounds && ![info exists ::euvdfm::patch::index(port,$port)]} {
                set ::euvdfm::patch::index(port,$port) taken
                return [list port $port [lmap box $boxes { lreplace $box 0 0 [layer [lindex $box 0]] }]]
            }
        }
        found "" "pin $name at $bounds"
    }

    proc port {old boxes} {
        if {[llength $boxes]} {
            set port [odb::dbBPin_create [$old getBTerm]]
            foreach box [lreverse $boxes] {
                set new [odb::dbBox_create $port {*}[lrange $box 0 4]]
                if {[llength $box] > 5} { $new setLayerMask [lindex $box 5] }
            }
            $port setPlacementStatus [$old getPlacementStatus]
            if {[$old hasMinSpacing]} { $port setMinSpacing [$old getMinSpacing] }
            if {[$old hasEffectiveWidth]} { $port setEffectiveWidth [$old getEffectiveWidth] }
        }
        odb::dbBPin_destroy $old
    }

    proc plan_exclude_pins {low high} {
        list exclude_pins $low $high
    }

    proc exclude_pins {low high} {
        variable block
        foreach edge {left right} { $block addBlockedRegionForPins [$block findConstraintRegion $edge $low $high] }
    }
}
