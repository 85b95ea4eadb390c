# The loaded libraries as LEF. `write_lef` leaves out or misstates rules that the database has, so they are put back.
namespace eval ::euvdfm::lef {
    # As `write_lef`: further libraries go to files beside `path`.
    proc write {path} {
        write_lef $path
        set channel [open $path r+]
        try {
            fconfigure $channel -translation binary
            set text [read $channel]
            seek $channel 0
            set copied 0
            foreach layer [[ord::get_db_tech] getLayers] {
                set start [string first "\nLAYER [$layer getName]\n" $text $copied]
                set end [string first "\nEND [$layer getName]\n" $text $start]
                if {$start < 0 || $end < 0} { continue }
                puts -nonewline $channel [string range $text $copied $start-1]
                puts -nonewline $channel [restored $layer [string range $text $start $end-1]]
                set copied $end
            }
            puts -nonewline $channel [string range $text $copied end]
            chan truncate $channel
        } finally {
            close $channel
        }
    }

    proc um {length} {
        expr {double($length) / [[ord::get_db_tech] getDbUnitsPerMicron]}
    }

    # The text of a layer, up to its END, with all its rules.
    proc restored {layer text} {
        set rules [$layer getV54SpacingRules]
        set lines {}
        foreach line [split $text \n] {
            # These come in the database's order, and before any property.
            if {[llength $rules] && [regexp {^ +SPACING } $line]} {
                set rules [lassign $rules rule]
                set line [spacing $rule $line]
            } elseif {[regexp {^ +PITCH } $line] && [$layer hasXYPitch]} {
                set line "    PITCH [um [$layer getPitchX]] [um [$layer getPitchY]] ;"
            }
            lappend lines $line
        }
        if {[$layer getRoutingLevel] > 0 && [$layer getMinWidth] ni [list 0 [$layer getWidth]]} {
            lappend lines "    MINWIDTH [um [$layer getMinWidth]] ;"
        }
        if {[$layer hasTwoWidthsSpacingRules]} { lappend lines [two_widths $layer] }
        # The database does not tell these from those of the property, which is written.
        if {[string first LEF58_ENCLOSURE $text] < 0} {
            foreach rule [$layer getTechLayerCutEnclosureRules] { lappend lines [enclosure $rule] }
        }
        join $lines \n
    }

    proc spacing {rule line} {
        # A rule for notches is written as one for all metal. The database has lost its length, and the router skips it.
        if {[$rule hasSpacingNotchLength] || [$rule hasSpacingEndOfNotchWidth]} { return "" }
        if {[$rule getCutStacking] && ![regexp { STACK +;} $line]} { regsub {;} $line {STACK ;} line }
        if {[$rule getSameNetPgOnly] && ![regexp { PGONLY } $line]} { regsub {SAMENET } $line {SAMENET PGONLY } line }
        return $line
    }

    proc two_widths {layer} {
        set text "    SPACINGTABLE TWOWIDTHS"
        set count [$layer getTwoWidthsSpacingTableNumWidths]
        for {set row 0} {$row < $count} {incr row} {
            append text "\n      WIDTH [um [$layer getTwoWidthsSpacingTableWidth $row]]"
            if {[$layer getTwoWidthsSpacingTableHasPRL $row]} {
                append text " PRL [um [$layer getTwoWidthsSpacingTablePRL $row]]"
            }
            for {set column 0} {$column < $count} {incr column} {
                append text " [um [$layer getTwoWidthsSpacingTableEntry $row $column]]"
            }
        }
        return "$text ;"
    }

    proc enclosure {rule} {
        set words ENCLOSURE
        if {[$rule isAbove] != [$rule isBelow]} { lappend words [expr {[$rule isAbove] ? "ABOVE" : "BELOW"}] }
        lappend words [um [$rule getFirstOverhang]] [um [$rule getSecondOverhang]]
        if {[$rule getMinWidth]} { lappend words WIDTH [um [$rule getMinWidth]] }
        if {[$rule isExceptExtraCut]} { lappend words EXCEPTEXTRACUT [um [$rule getCutWithin]] }
        if {[$rule getMinLength]} { lappend words LENGTH [um [$rule getMinLength]] }
        return "    $words ;"
    }
}
