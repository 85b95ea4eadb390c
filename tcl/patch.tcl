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
        set actions {}
        try {
            foreach {kind arguments} $edits {
                lappend actions [plan_$kind {*}$arguments]
                if {$kind in {die add_row raise_row remove_row}} { set after_rows [llength $actions] }
            }
            if {[info exists after_rows]} { set actions [linsert $actions $after_rows fit_core_to_rows] }
            lappend actions drop_empty_wires read_coloured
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

    proc scan_row {} {
        variable block
        set all {}
        foreach row [$block getRows] { dict lappend all [list [$row getName] {*}[$row getOrigin]] $row }
        return $all
    }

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

    proc plan_die {old new} {
        variable block
        if {[sides [$block getDieArea]] ne $old} { found "" "die at $old" }
        list $block setDieArea [odb::new_Rect {*}$new]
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
        odb::dbRow_create $block [$row getName] [$row getSite] $x [expr {$y + $dy}] \
            [$row getOrient] [$row getDirection] [$row getSiteCount] [$row getSpacing]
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
        odb::dbRegion_destroy $old
        set new [odb::dbRegion_create $block $name]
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

    proc plan_rip_up {name} {
        set wire [[net $name] getWire]
        expr {$wire eq "NULL" ? "nothing" : [list odb::dbWire_destroy $wire]}
    }

    proc plan_append_wire {name layer_name args} {
        list append_wire [net $name] [layer $layer_name] {*}$args
    }

    proc append_wire {net layer x0 y0 x1 y1 mask} {
        variable coloured
        if {$mask} { return [dict lappend coloured $net "[$layer getName] ( $x0 $y0 ) MASK $mask ( $x1 $y1 )"] }
        set encoder [odb::new_dbWireEncoder]
        set wire [$net getWire]
        if {$wire eq "NULL"} { $encoder begin [odb::dbWire_create $net] } else { $encoder append $wire }
        $encoder newPath $layer ROUTED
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

    proc path_as_def {net layer rule start method rest mask} {
        set taper [expr {$rule eq "NULL" && [$net getNonDefaultRule] ne "NULL" ? "TAPER" : ""}]
        set colour [expr {$mask ? [format [expr {[string match *Via $method] ? "MASK %03d" : "MASK %d"}] $mask] : ""}]
        switch $method {
            addPoint { set end "( $rest )" }
            addRect { set end "RECT ( $rest )" }
            default { set end [$rest getName] }
        }
        return "[$layer getName] $taper ( $start ) $colour $end"
    }

    # Tcl cannot pass a colour to the wire encoder, so these nets get their wiring, old and new, through `read_def`.
    proc read_coloured {} {
        variable block
        variable coloured
        if {![dict size $coloured]} { return }
        set has_core [expr {[info commands ::odb::dbBlock_setCoreArea] ne ""}]
        if {$has_core} { set core [$block getCoreArea] }
        close [file tempfile path euvdfm]
        try {
            set olds [written_wiring $path]
            set channel [open $path w]
            fconfigure $channel -encoding utf-8
            puts $channel "VERSION 5.8 ;\nDESIGN colours ;\nUNITS DISTANCE MICRONS [$block getDefUnits] ;"
            puts $channel "NETS [dict size $coloured] ;"
            dict for {net paths} $coloured {
                # Each mention of a net reverses the order of its pins and properties, so there are two.
                puts $channel "- [$net getName] ;\n- [$net getName]"
                if {[set rule [$net getNonDefaultRule]] ne "NULL"} { puts $channel "+ NONDEFAULTRULE [$rule getName]" }
                if {[dict exists $olds [$net getName]]} { puts $channel [dict get $olds [$net getName]] }
                puts $channel "+ ROUTED [join $paths "\nNEW "] ;"
                $net setWireOrdered 0
            }
            puts $channel "END NETS\nEND DESIGN"
            close $channel
            read_def -floorplan_initialize $path
        } finally {
            if {$has_core} { odb::dbBlock_setCoreArea $block $core }
            file delete $path
        }
    }

    # Each net's wiring as DEF, by its name.
    proc written_wiring {path} {
        write_def $path
        set channel [open $path]
        fconfigure $channel -encoding utf-8
        set text [read $channel]
        close $channel
        set wiring {}
        set nets [string range $text [string first "\nNETS " $text] end]
        foreach item [split [::euvdfm::with_legal_colours $nets] ";"] {
            if {[regexp {^\s*- (\S+)} $item -> name] && [regexp {\+ (?:ROUTED|FIXED|COVER) .*} $item paths]} {
                dict set wiring $name [regsub -all {\+ PROPERTY [^+]*} $paths {}]
            }
        }
        return $wiring
    }

    # Where Tcl can pass a property, a point's third number is its extension only if one follows it.
    proc encode {encoder method words} {
        if {$method eq "addPoint" && [llength $words] == 3 && ![catch { $encoder addPoint {*}$words 0 }]} { return }
        $encoder $method {*}$words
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

    proc plan_turn {name x y orient} {
        list [instance $name $x $y] setOrient $orient
    }

    proc plan_property {args} {
        list property {*}$args
    }

    # Only a property in this tree is written to DEF.
    proc property {name type value} {
        variable block
        set node $block
        foreach branch [list __ADS_DEF_PROPERTY_DEFINITIONS__ DESIGN $name] kind [list Int Int $type] {
            set child [odb::dbProperty_find $node $branch]
            set node [expr {$child ne "NULL" ? $child : [odb::db${kind}Property_create $node $branch 0]}]
        }
        # In place: destroying any property but the newest can leave OpenROAD's list a ring, and write_def hangs.
        set old [odb::db${type}Property_find $node VALUE]
        if {$old eq "NULL"} { odb::db${type}Property_create $node VALUE $value } else { $old setValue $value }
    }

    proc plan_cut_spacing {cut below distance} {
        list cut_spacing [layer $cut] [layer $below] $distance [rule_between [layer $cut] $below]
    }

    # The first spacing rule of a cut layer that names the layer `below`, or nothing.
    # Tcl cannot ask a rule for its other layer, but the LEF lists the rules in their order.
    proc rule_between {cut below} {
        variable tech
        set channel [file tempfile path euvdfm]
        try {
            odb::write_tech_lef $tech $path
            set lef [read $channel]
        } finally {
            close $channel
            file delete $path
        }
        set start [string first "\nLAYER [$cut getName]\n" $lef]
        set statements [string range $lef $start [string first "\nEND [$cut getName]\n" $lef $start]]
        foreach rule [$cut getV54SpacingRules] line [regexp -all -inline -line {^ +SPACING .*$} $statements] {
            if {[string first " LAYER $below " $line] >= 0} { return $rule }
        }
        return ""
    }

    # The router heeds only the first rule of a pair of layers, so one that is there is strengthened.
    proc cut_spacing {cut below distance rule} {
        if {$rule eq ""} { set rule [odb::dbTechLayerSpacingRule_create $cut] }
        $rule setSpacing $distance
        $rule setCutCenterToCenter 1
        $rule setCutLayer4Spacing $below
        # Either of these would let stacks through.
        $rule setCutStacking 0
        $rule setCutSameNet 0
    }

    proc plan_exclude_pins {low high} {
        list exclude_pins $low $high
    }

    proc exclude_pins {low high} {
        variable block
        foreach edge {left right} { $block addBlockedRegionForPins [$block findConstraintRegion $edge $low $high] }
    }

    proc plan_legalize {wiring_stays} {
        expr {$wiring_stays ? "legalize" : "detailed_placement"}
    }

    # The legaliser also moves cells that the patch left alone, and their wires then lead nowhere.
    proc legalize {} {
        variable block
        variable stale_nets
        set routed [lmap net [$block getNets] {
            expr {[$net getWire] eq "NULL" || [$net isSpecial] ? [continue] : $net}
        }]
        set before [lmap net $routed { places $net }]
        detailed_placement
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
