# A patch's edits of instances, and the legalising after them.
namespace eval ::euvdfm::patch {
    proc instance {name x y} {
        variable block
        set instance [found [$block findInst $name] "instance $name"]
        if {[$instance isPlaced] && [$instance getLocation] ne [list $x $y]} { found "" "instance $name at $x $y" }
        return $instance
    }

    proc plan_remove_instance {name x y} {
        list remove_instance [instance $name $x $y]
    }

    proc remove_instance {instance} {
        $instance setDoNotTouch 0
        odb::dbInst_destroy $instance
    }

    # The new instance has the master and the nets of the old one, which may be gone by the time that it is made.
    proc plan_add_instance {like old_x old_y name orient x y} {
        variable block
        if {[$block findInst $name] ne "NULL"} { fail "the design has an instance $name already" }
        set model [instance $like $old_x $old_y]
        set nets {}
        foreach pin [$model getITerms] {
            if {[$pin getNet] ne "NULL"} { lappend nets [[$pin getMTerm] getName] [$pin getNet] [$pin isSpecial] }
        }
        list add_instance [$model getMaster] $nets $name $orient $x $y
    }

    proc add_instance {master nets name orient x y} {
        variable block
        set instance [odb::dbInst_create $block $master $name]
        $instance setOrient $orient
        $instance setLocation $x $y
        $instance setPlacementStatus FIRM
        $instance setSourceType DIST
        foreach {pin net is_special} $nets {
            [$instance findITerm $pin] connect $net
            if {$is_special} { [$instance findITerm $pin] setSpecial }
        }
    }

    proc plan_place {name old_x old_y x y unfix} {
        list place [instance $name $old_x $old_y] $x $y $unfix
    }

    # The database refuses to move a fixed instance.
    proc place {instance x y unfix} {
        set status [$instance getPlacementStatus]
        $instance setPlacementStatus PLACED
        $instance setLocation $x $y
        if {!$unfix} { $instance setPlacementStatus $status }
    }

    proc plan_turn {name x y orient} {
        list [instance $name $x $y] setOrient $orient
    }

    proc plan_legalize {wiring_stays} {
        variable last_step [expr {$wiring_stays ? "legalize_routed" : "legalize"}]
        return nothing
    }

    proc legalize {} {
        if {![catch detailed_placement cause]} { return }
        set text "euvdfm: the zone is in, but detailed_placement failed with $cause, so cells overlap. Make room for\
            them, run detailed_placement, and route the nets of those that move."
        catch { utl::error UKN 7113 $text } code
        error "$code $text"
    }

    # The legaliser also moves cells that the patch left alone, and their wires then lead nowhere.
    proc legalize_routed {} {
        variable block
        variable stale_nets
        set routed [lmap net [$block getNets] {
            expr {[$net getWire] eq "NULL" || [$net isSpecial] ? [continue] : $net}
        }]
        set before [lmap net $routed { places $net }]
        legalize
        foreach net $routed old $before {
            if {[places $net] eq $old} { continue }
            odb::dbWire_destroy [$net getWire]
            lappend stale_nets [$net getName]
        }
        if {[llength $stale_nets]} {
            puts "euvdfm: also ripped up, since the legaliser moved their cells: [join [lsort $stale_nets]]"
        }
    }

    proc places {net} {
        lmap terminal [$net getITerms] { list [[$terminal getInst] getLocation] [[$terminal getInst] getOrient] }
    }
}
