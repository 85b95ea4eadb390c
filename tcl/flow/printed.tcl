# The design as its masks print it: the floating pieces in the final DEF, and in the last extraction.
namespace eval ::euvdfm::flow {
    # The `record` of a printed DEF, and its `pieces`, each as a layer and four sides.
    proc read_pieces {def} {
        set text [euvdfm::contents $def]
        regexp {euvdfm_printed STRING "([^"]* layers=([^"]*))"} $text -> record names
        set fills [string range $text [string first "\nFILLS " $text] [string first "\nEND FILLS" $text]]
        set tech [ord::get_db_tech]
        set scale [expr {[$tech getDbUnitsPerMicron] / [[ord::get_db_block] getDefUnits]}]
        set layers {}
        foreach name [split $names ,] { dict set layers $name [$tech findLayer $name] }
        set pieces {}
        set item {- LAYER (\S+) [^(;]*\( (\S+) (\S+) \) \( (\S+) (\S+) \)}
        foreach {- name left bottom right top} [regexp -all -inline -- $item $fills] {
            if {![dict exists $layers $name]} { continue }
            set sides [lmap side [list $left $bottom $right $top] { expr {$side * $scale} }]
            lappend pieces [list [dict get $layers $name] {*}$sides]
        }
        dict create record $record pieces $pieces
    }

    # Makes them the loaded design's fill on their layers.
    proc add_pieces {printed} {
        set block [ord::get_db_block]
        euvdfm::records::store euvdfm_printed String [dict get $printed record]
        set layers [euvdfm::records::layers euvdfm_printed]
        foreach fill [$block getFills] {
            if {[$fill getTechLayer] in $layers} { odb::dbFill_destroy $fill }
        }
        foreach piece [dict get $printed pieces] { odb::dbFill_create $block 0 0 {*}$piece }
    }

    # The flow has no hook between its final DEF, its extraction and its timing, so two of its commands are wrapped.
    proc time_as_printed {printed} {
        if {[setting EUVDFM_TIMED_AS] eq "drawn"} {
            return [utl::info UKN 7130 "euvdfm: timing is of the design as drawn, without its floating pieces."]
        }
        wrap extract_parasitics extract_both $printed
    }

    # The next call of `command` goes to `wrapper`.
    proc wrap {command wrapper args} {
        rename ::$command ::euvdfm_wrapped_$command
        interp alias {} ::$command {} ::euvdfm::flow::unwrap $command $wrapper {*}$args
    }

    proc unwrap {command wrapper args} {
        rename ::$command {}
        rename ::euvdfm_wrapped_$command ::$command
        $wrapper {*}$args
    }

    # A floating piece couples in series, so no pieces give the least capacitance, and grounded ones the most.
    proc extract_both {printed args} {
        extract_parasitics {*}$args
        write_spef [result 6_final_drawn.spef]
        if {[is_block]} { add_pieces $printed }
        with_grounded_fill { extract_parasitics {*}$args }
        set count [llength [dict get $printed pieces]]
        utl::info UKN 7131 "euvdfm: extracted the design as printed, with its $count floating pieces grounded."
        wrap read_spef read_both
    }

    proc read_both {args} {
        read_spef -max {*}$args
        read_spef -min [result 6_final_drawn.spef]
        utl::info UKN 7132 "euvdfm: late paths (setup) are timed as printed, with the floating pieces grounded,\
            and early paths (hold) as drawn, from 6_final_drawn.spef."
    }
}
