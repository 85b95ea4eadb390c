# A patch's edits of blockages, obstructions, fill and regions.
namespace eval ::euvdfm::patch {
    proc scan_blockage {} {
        variable block
        set all {}
        foreach area [$block getBlockages] { dict lappend all [list {} {*}[sides [$area getBBox]]] $area }
        return $all
    }

    proc scan_obstruction {} {
        variable block
        set all {}
        foreach area [$block getObstructions] {
            set box [$area getBBox]
            dict lappend all [list [[$box getTechLayer] getName] {*}[sides $box]] $area
        }
        return $all
    }

    proc scan_fill {} {
        variable block
        set all {}
        foreach fill [$block getFills] {
            dict lappend all [list [[$fill getTechLayer] getName] {*}[sides [$fill getRect]]] $fill
        }
        return $all
    }

    # The database holds a polygon as rectangles of its own choosing: those within its bounds.
    proc claim_area {kind key is_rectangle} {
        if {$is_rectangle} { return [list [found [claim $kind $key] "$kind at $key"]] }
        lassign $key owner left bottom right top
        set areas {}
        dict for {other objects} [indexed $kind] {
            lassign $other other_owner x0 y0 x1 y1
            if {$other_owner eq $owner && $x0 >= $left && $y0 >= $bottom && $x1 <= $right && $y1 <= $top} {
                foreach _ $objects { lappend areas [claim $kind $other] }
            }
        }
        found $areas "$kind at $key"
    }

    proc plan_blockage {key is_rectangle rects} {
        list blockage [claim_area blockage $key $is_rectangle] $rects
    }

    proc blockage {olds rects} {
        variable block
        set old [lindex $olds 0]
        foreach rect $rects {
            set new [odb::dbBlockage_create $block {*}$rect [$old getInstance]]
            if {[$old isSoft]} { $new setSoft }
            if {[$old isPushedDown]} { $new setPushedDown }
            $new setMaxDensity [$old getMaxDensity]
        }
        foreach old $olds { odb::dbBlockage_destroy $old }
    }

    proc plan_obstruction {key is_rectangle rects} {
        list obstruction [claim_area obstruction $key $is_rectangle] $rects
    }

    proc obstruction {olds rects} {
        variable block
        set old [lindex $olds 0]
        foreach rect $rects {
            set new [odb::dbObstruction_create $block [[$old getBBox] getTechLayer] {*}$rect [$old getInstance]]
            foreach flag {SlotObstruction FillObstruction ExceptPGNetsObstruction PushedDown} {
                if {[$old is$flag]} { $new set$flag }
            }
            foreach length {MinSpacing EffectiveWidth} {
                if {[$old has$length]} { $new set$length [$old get$length] }
            }
        }
        foreach old $olds { odb::dbObstruction_destroy $old }
    }

    proc plan_fill {key is_rectangle rects} {
        list fill [claim_area fill $key $is_rectangle] $rects
    }

    proc fill {olds rects} {
        variable block
        set old [lindex $olds 0]
        foreach rect $rects {
            odb::dbFill_create $block [$old needsOPC] [$old maskNumber] [$old getTechLayer] {*}$rect
        }
        foreach old $olds { odb::dbFill_destroy $old }
    }

    proc plan_region {key is_rectangle rects} {
        variable block
        set bounds [lassign $key name]
        set region [found [$block findRegion $name] "region $name"]
        if {$bounds ni [lmap box [$region getBoundaries] { sides $box }]} { found "" "region $name at $bounds" }
        list region $name $bounds $rects
    }

    # A region's boxes cannot be changed, so it is made again.
    proc region {name bounds rects} {
        variable block
        set old [$block findRegion $name]
        set boxes [lreverse [lmap box [$old getBoundaries] { sides $box }]]
        set at [lsearch -exact $boxes $bounds]
        lassign [list [$old getRegionType] [$old getRegionInsts] [$old getGroups]] type instances groups
        foreach group $groups { $old removeGroup $group }
        set properties [properties_of $old]
        odb::dbRegion_destroy $old
        set new [odb::dbRegion_create $block $name]
        give_properties $new $properties
        $new setRegionType $type
        foreach box [lreplace $boxes $at $at {*}$rects] { odb::dbBox_create $new {*}$box }
        foreach instance $instances { $new addInst $instance }
        foreach group $groups { $new addGroup $group }
    }

    proc plan_add_blockage {name args} {
        variable block
        if {$name eq ""} {
            foreach old [dict values [dict filter [indexed blockage] key [list {} {*}$args]]] {
                foreach blockage $old {
                    if {![$blockage isSoft] && [$blockage getMaxDensity] == 0} { return nothing }
                }
            }
            return [list odb::dbBlockage_create $block {*}$args]
        }
        foreach old [dict values [dict filter [indexed obstruction] key [list $name {*}$args]]] {
            foreach area $old {
                if {![$area isFillObstruction] && ![$area isSlotObstruction]} { return nothing }
            }
        }
        list odb::dbObstruction_create $block [layer $name] {*}$args
    }
}
