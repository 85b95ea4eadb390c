# What a fixer must know and a DEF does not hold: dont_touch marks and the placer's padding.
namespace eval ::euvdfm::placer {
    # OpenROAD cannot be asked for its padding, so the commands that set it are traced.
    variable padding
    # Whether no design was there to be padded before the plugin was first loaded.
    variable has_seen_all
    if {![info exists has_seen_all]} { set has_seen_all [expr {[ord::get_db_block] eq "NULL"}] }

    proc note_padding {call code args} {
        variable padding
        if {$code} { return }
        set kind [lindex [split [lindex $call 0] _] end]
        set name [expr {$kind eq "global" ? "" : [[lindex $call 1] getName]}]
        set padding($kind,$name) [lrange $call end-1 end]
    }

    # An instance's own padding outranks its master's, and that the global one. Fillers and macros have none.
    proc padding_of {instance} {
        variable padding
        set master [$instance getMaster]
        if {![regexp {^(CORE(?!_SPACER)|ENDCAP)} [$master getType]]} { return }
        foreach key [list inst,[$instance getName] master,[$master getName] global,] {
            if {[info exists padding($key)]} { return $padding($key) }
        }
    }

    # In the format of src/close/placer.rs.
    proc write_rules {channel} {
        variable padding
        foreach instance [[ord::get_db_block] getInsts] {
            if {[$instance isDoNotTouch]} { puts $channel "fixed [$instance getName]" }
            if {[array size padding] && [set sites [padding_of $instance]] ne ""} {
                puts $channel "padding [$instance getName] $sites"
            }
        }
        foreach net [[ord::get_db_block] getNets] {
            if {[$net isDoNotTouch]} { puts $channel "frozen [$net getName]" }
        }
    }

    # As `euvdfm::run`, for a fixer. One that `closes` also gets the timer's slacks, unless the user gives some.
    proc run {words options closes} {
        set rules [file tempfile rules_path euvdfm]
        set slacks [file tempfile slacks_path euvdfm]
        try {
            fconfigure $rules -encoding utf-8
            write_rules $rules
            lappend options --placer-rules=$rules_path
            if {$closes && [lsearch -glob $options --slack=*] < 0 && [euvdfm::sab::write_slacks $slacks]} {
                lappend options --slack=$slacks_path
            }
            flush $rules
            flush $slacks
            set result [euvdfm::run $words $options 1 "" ::euvdfm::placer::allows]
            if {$result ne ""} { return $result }
            euvdfm::warn "no cell is moved, since check_placement does not confirm the new places.\
                Set any placement padding after loading the plugin, so that moves can keep it."
            euvdfm::run $words [concat $options --no-cell-moves] 1
        } finally {
            close $rules
            close $slacks
            file delete $rules_path $slacks_path
        }
    }

    # Whether the placer agrees to a patch's moves, which padding from before the trace may forbid. They are tried
    # and undone.
    proc allows {patch} {
        variable has_seen_all
        set moves [regexp -all -inline -line {^::euvdfm::patch::add (?:turn|place) .*$} $patch]
        if {![llength $moves]} { return 1 }
        if {![is_legal]} { return $has_seen_all }
        set undo {}
        try {
            foreach move $moves {
                lassign $move - kind name - - first second
                set instance [[ord::get_db_block] findInst $name]
                set old [list $instance [$instance getOrient] [$instance getLocation]]
                lappend undo $old
                put {*}[expr {$kind eq "turn" ? [lreplace $old 1 1 $first] : [lreplace $old 2 2 "$first $second"]}]
            }
            is_legal
        } finally {
            foreach old [lreverse $undo] { put {*}$old }
        }
    }

    proc put {instance orient location} {
        set status [$instance getPlacementStatus]
        $instance setPlacementStatus PLACED
        $instance setOrient $orient
        $instance setLocation {*}$location
        $instance setPlacementStatus $status
    }

    # A trial leaves nothing in the log, and no marker.
    proc is_legal {} {
        set block [ord::get_db_block]
        set cannot_ask [catch { expr {[$block findMarkerCategory DPL] ne "NULL"} } had_markers]
        catch utl::redirectStringBegin
        set fails [catch check_placement]
        catch utl::redirectStringEnd
        if {!$cannot_ask && !$had_markers && [set markers [$block findMarkerCategory DPL]] ne "NULL"} {
            odb::dbMarkerCategory_destroy $markers
        }
        expr {!$fails}
    }
}
