# A patch's edits of signal wires.
namespace eval ::euvdfm::patch {
    proc plan_rip_up {name} {
        set wire [[net $name] getWire]
        expr {$wire eq "NULL" ? "nothing" : [list odb::dbWire_destroy $wire]}
    }

    proc plan_append_wire {name layer_name args} {
        list append_wire [net $name] [layer $layer_name] {*}$args
    }

    proc append_wire {net layer x0 y0 x1 y1 mask status} {
        variable coloured
        variable statuses
        if {$mask} {
            dict set statuses $net $status
            return [dict lappend coloured $net [path_as_def $net $layer NULL "$x0 $y0" addPoint "$x1 $y1" $mask]]
        }
        set encoder [odb::new_dbWireEncoder]
        set wire [$net getWire]
        if {$wire eq "NULL"} { $encoder begin [odb::dbWire_create $net] } else { $encoder append $wire }
        $encoder newPath $layer $status
        $encoder addPoint $x0 $y0
        $encoder addPoint $x1 $y1
        $encoder end
        odb::delete_dbWireEncoder $encoder
        # Or, on a net that was extracted before, the new path floats in the SPEF.
        $net setWireOrdered 0
    }

    proc plan_rewire {name paths} {
        variable block
        variable tech
        set net [net $name]
        set rule [$net getNonDefaultRule]
        list rewire $net [lmap path $paths {
            lassign $path layer_name is_tapered kind start rest mask
            set layer [layer $layer_name]
            set layer_rule [expr {$is_tapered || $rule eq "NULL" ? "NULL" : [$rule getLayerRule $layer]}]
            set method [dict get {wire addPoint rect addRect via addVia} $kind]
            if {$kind eq "via" && [set rest [$block findVia [lindex $path 4]]] eq "NULL"} {
                set method addTechVia
                set rest [found [$tech findVia [lindex $path 4]] "via [lindex $path 4]"]
            }
            list $layer $layer_rule $start $method $rest $mask
        }]
    }

    proc rewire {net paths} {
        variable coloured
        if {[$net getWire] ne "NULL"} { odb::dbWire_destroy [$net getWire] }
        if {![llength $paths]} { return }
        if {[lsearch -index end -exact -not $paths 0] >= 0} {
            return [dict lappend coloured $net {*}[lmap path $paths { path_as_def $net {*}$path }]]
        }
        set encoder [odb::new_dbWireEncoder]
        $encoder begin [odb::dbWire_create $net]
        foreach path $paths {
            lassign $path layer rule start method rest
            $encoder newPath $layer ROUTED {*}[expr {$rule eq "NULL" ? "" : $rule}]
            encode $encoder addPoint $start
            encode $encoder $method $rest
        }
        $encoder end
        odb::delete_dbWireEncoder $encoder
        $net setWireOrdered 0
    }

    # Where Tcl can pass a property, a point's third number is its extension only if one follows it.
    proc encode {encoder method words} {
        if {$method eq "addPoint" && [llength $words] == 3 && ![catch { $encoder addPoint {*}$words 0 }]} { return }
        $encoder $method {*}$words
    }
}
