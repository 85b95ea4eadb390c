# A patch's edits of special nets, shape by shape.
namespace eval ::euvdfm::patch {
    # The boxes of a special net, in the order in which `write_def` lists them.
    proc scan_boxes {name} {
        variable box_counts
        set all {}
        foreach wire [[net $name] getSWires] {
            set boxes [$wire getWires]
            dict set box_counts $wire [llength $boxes]
            if {[llength $all]} { lappend all {*}$boxes } else { set all $boxes }
        }
        return $all
    }

    proc box_key {box} {
        if {![odb::dbBox_isVia $box]} { return [list [[odb::dbBox_getTechLayer $box] getName] {*}[sides $box]] }
        set via [odb::dbBox_getBlockVia $box]
        if {$via eq "NULL"} { set via [odb::dbBox_getTechVia $box] }
        list [$via getName] {*}[odb::dbBox_getViaXY $box]
    }

    # A grid has millions of vias, so only those at the height of an edit are looked at further.
    proc scan_special {name} {
        variable edits
        foreach {kind arguments} $edits {
            if {$kind eq "special"} { set is_edited([lindex $arguments 1 2]) 1 }
        }
        set all {}
        foreach box [indexed [list boxes $name]] {
            if {[odb::dbBox_isVia $box] && ![info exists is_edited([lindex [odb::dbBox_getViaXY $box] 1])]} { continue }
            dict lappend all [box_key $box] $box
        }
        return $all
    }

    # The box is likely at `place` among its net's, and then no scan is needed.
    proc claim_box {name key place} {
        variable index
        set box [lindex [indexed [list boxes $name]] $place]
        if {$box ne "" && [box_key $box] ne [list {*}$key]} { set box "" }
        while {$box eq "" || [info exists index(box,$box)]} {
            set box [found [claim [list special $name] $key] "shape $key of net $name"]
        }
        set index(box,$box) taken
        return $box
    }

    proc plan_special {name key boxes place} {
        variable block
        variable tech
        set old [claim_box $name $key $place]
        list special $old [lmap box $boxes {
            set what [lindex $box 0]
            if {[llength $box] == 5} {
                set object [layer $what]
            } elseif {[set object [$block findVia $what]] eq "NULL"} {
                set object [found [$tech findVia $what] "via $what"]
            }
            lreplace $box 0 0 $object
        }]
    }

    proc special {old boxes} {
        variable box_counts
        dict incr box_counts [$old getSWire] [expr {[llength $boxes] - 1}]
        foreach box $boxes {
            set direction [expr {[llength $box] == 5 ? [$old getDirection] : ""}]
            set new [odb::dbSBox_create [$old getSWire] {*}$box [$old getWireShapeType] {*}$direction]
            if {[llength $box] == 5} {
                if {[set mask [odb::dbBox_getLayerMask $old]]} { odb::dbBox_setLayerMask $new $mask }
            } elseif {[$old hasViaLayerMasks]} {
                $new setViaLayerMask [$old getViaBottomLayerMask] [$old getViaCutLayerMask] [$old getViaTopLayerMask]
            }
        }
        odb::dbSBox_destroy $old
    }

    # One would be written as a `+ ROUTED` with nothing after it.
    proc drop_empty_wires {} {
        variable box_counts
        dict for {wire count} $box_counts {
            if {$count == 0} { odb::dbSWire_destroy $wire }
        }
    }

    proc plan_special_net {name boxes} {
        list special_net $name [lmap box $boxes { lreplace $box 0 0 [layer [lindex $box 0]] }]
    }

    proc special_net {name boxes} {
        variable block
        if {[set net [$block findNet $name]] eq "NULL"} { set net [odb::dbNet_create $block $name] }
        $net setSpecial
        foreach wire [$net getSWires] { odb::dbSWire_destroy $wire }
        if {![llength $boxes]} { return }
        set wire [odb::dbSWire_create $net ROUTED]
        foreach box $boxes { odb::dbSBox_create $wire {*}$box DRCFILL }
    }
}
