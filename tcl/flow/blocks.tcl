# The flow's BLOCKS: their insides for every check, and their places on the top level's tracks.
namespace eval ::euvdfm::flow {
    proc is_block {} {
        expr {[setting EUVDFM_IN_BLOCK] ne ""}
    }

    # The final DEF of each of BLOCKS, by its master.
    proc built_blocks {} {
        set defs {}
        foreach lef [words EUVDFM_BLOCK_LEFS] {
            dict set defs [file rootname [file tail $lef]] [file normalize [file dirname $lef]/6_final.def]
        }
        return $defs
    }

    # The option -block, with those that the flow has built, those inside them, and those that the user names.
    proc blocks {} {
        set defs [built_blocks]
        foreach pair [concat [inherited block] [values_of -block [words EUVDFM_INSERT_OPTIONS]]] {
            regexp {^([^=]*)=?(.*)$} $pair -> master def
            dict set defs $master $def
        }
        list -block [lmap {master def} $defs { string cat $master = $def }]
    }

    # Lists what the final DEF is read with, as options of the command, for the layout's check and for the level above.
    # The checksums tie the masks to the files that they were made from.
    proc write_inside {} {
        set files [lmap lef [euvdfm::lef::files] { movable $lef }]
        set lines [lmap lef $files { string cat --lef=$lef \n }]
        foreach pair [lindex [blocks] 1] {
            regexp {^([^=]*)=(.*)$} $pair -> master def
            lappend files [movable $def]
            lappend lines --block=$master=[movable $def]\n
        }
        dict for {option value} [zone_rules] { lappend lines -[string map {_ -} $option]=$value\n }
        euvdfm::save [result 6_final.inside] [join $lines ""]
        set masks [lsearch -all -inline -not [glob -nocomplain -types f -directory [result masks] *] *.json]
        foreach file [list [result 6_final.def] {*}[lsort $masks]] { lappend files [movable $file] }
        exec cksum {*}$files > [result 6_final.sums]
    }

    # A path that still holds when the flow's folder has moved.
    proc movable {path} {
        set path [file normalize $path]
        expr {[string first [pwd]/ $path] == 0 ? [string range $path [string length [pwd]/] end] : $path}
    }

    # The values of one option in the blocks' lists.
    proc inherited {option} {
        set values {}
        foreach def [dict values [built_blocks]] {
            if {![file exists [set inside [file rootname $def].inside]]} { continue }
            foreach {- value} [regexp -all -inline -line "^--$option=(.*)" [euvdfm::contents $inside]] {
                lappend values $value
            }
        }
        return $values
    }

    # A block's lines are the top level's, and the macro placer heeds only the tracks of its pins.
    proc align_blocks {} {
        if {![dict size [set defs [built_blocks]]]} { return }
        set tech [ord::get_db_tech]
        set layers [lmap name [of_process block_layers] { $tech findLayer $name }]
        set macros [lmap one [[ord::get_db_block] getInsts] { expr {[$one isBlock] ? $one : [continue]} }]
        foreach instance $macros {
            set master [[$instance getMaster] getName]
            if {![dict exists $defs $master] || ![$instance isPlaced]} { continue }
            if {![info exists own($master)]} { set own($master) [tracks::of_def [dict get $defs $master]] }
            tracks::align $instance $own($master) $layers $macros
        }
    }
}

# Moves a block to the nearest place where its tracks are the top level's. The two axes, X and Y, are independent.
namespace eval ::euvdfm::flow::tracks {
    # Each orientation, by whether it mirrors X and Y.
    variable orientations {{0 0} R0 {1 0} MY {0 1} MX {1 1} R180}

    # The first track and the step of each pattern, by axis and layer.
    proc of_def {def} {
        set tracks {X {} Y {}}
        set channel [open $def]
        while {[gets $channel line] >= 0 && ![string match COMPONENTS* $line]} {
            if {[regexp {^UNITS DISTANCE MICRONS (\d+)} $line -> units]} {
                set scale [expr {[[ord::get_db_tech] getDbUnitsPerMicron] / $units}]
            } elseif {[regexp {^TRACKS (.) (\S+) DO \d+ STEP (\d+) .*LAYER (\S+)} $line -> axis first step layer]} {
                dict with tracks { dict lappend $axis $layer [expr {$first * $scale}] [expr {$step * $scale}] }
            }
        }
        close $channel
        return $tracks
    }

    # For each of `layers` whose tracks follow each other along `axis`, the block's patterns and the top level's.
    proc paired {own axis layers} {
        set pairs {}
        foreach layer $layers {
            if {$layer eq "NULL" || [$layer getDirection] ne [dict get {X VERTICAL Y HORIZONTAL} $axis]} { continue }
            set grid [[ord::get_db_block] findTrackGrid $layer]
            if {$grid eq "NULL" || ![dict exists $own $axis [$layer getName]]} { continue }
            set top {}
            for {set at 0} {$at < [$grid getNumGridPatterns$axis]} {incr at} {
                lassign [$grid getGridPattern$axis $at] first - step
                lappend top $first $step
            }
            lappend pairs [dict get $own $axis [$layer getName]] $top
        }
        return $pairs
    }

    # The distance after which all the patterns repeat.
    proc period {pairs} {
        set period 1
        foreach {- step} [concat {*}$pairs] {
            for {set multiple $period} {$multiple % $step} {incr multiple $period} {}
            set period $multiple
        }
        return $period
    }

    proc is_track {patterns at} {
        foreach {first step} $patterns {
            if {($at - $first) % $step == 0} { return 1 }
        }
        return 0
    }

    # Whether a block of this size, with its low side at `low`, has only tracks that the top level has.
    proc meet {pairs size is_mirrored low} {
        foreach {own top} $pairs {
            set period [period [list $own $top]]
            foreach {first step} $own {
                for {set at $first} {$at < $first + $period} {incr at $step} {
                    if {![is_track $top [expr {$low + ($is_mirrored ? $size - $at : $at)}]]} { return 0 }
                }
            }
        }
        return 1
    }

    # The low sides within two periods of `low` at which the tracks meet.
    proc places {pairs size is_mirrored low} {
        if {![llength $pairs]} { return $low }
        set reach [expr {2 * [period $pairs]}]
        set offset [expr {$is_mirrored ? $size - [lindex $pairs 0 0] : [lindex $pairs 0 0]}]
        set places {}
        foreach {first step} [lindex $pairs 1] {
            set start [expr {$low - $reach + ($first - $offset - $low) % $step}]
            for {set at $start} {$at <= $low + $reach} {incr at $step} {
                if {[meet $pairs $size $is_mirrored $at]} { lappend places $at }
            }
        }
        return $places
    }

    # Whether to mirror the block on one axis, and its places there. It is flipped if its pins need that.
    proc choices {own axis layers pin_layers size is_mirrored low} {
        set needed [paired $own $axis $layers]
        if {[meet $needed $size $is_mirrored $low]} { return [list $is_mirrored $low] }
        foreach pairs [list [concat $needed [paired $own $axis $pin_layers]] $needed] {
            foreach mirrors [list $is_mirrored [expr {!$is_mirrored}]] {
                if {[llength [set places [places $pairs $size $mirrors $low]]]} { return [list $mirrors $places] }
            }
        }
        list $is_mirrored {}
    }

    proc pin_layers {master} {
        set layers {}
        foreach terminal [$master getMTerms] {
            if {[$terminal getSigType] in {POWER GROUND}} { continue }
            foreach pin [$terminal getMPins] {
                foreach box [$pin getGeometry] { dict set layers [$box getTechLayer] 1 }
            }
        }
        dict keys $layers
    }

    # Whether the instance, with its corner there, lies in the core and clear of the zone and the other macros.
    proc has_room {instance x y macros} {
        set right [expr {$x + [[$instance getMaster] getWidth]}]
        set top [expr {$y + [[$instance getMaster] getHeight]}]
        set core [[ord::get_db_block] getCoreArea]
        if {$x < [$core xMin] || $y < [$core yMin] || $right > [$core xMax] || $top > [$core yMax]} { return 0 }
        if {[lassign [euvdfm::guards::zone] low high] ne "" && $y < $high && $top > $low} { return 0 }
        foreach other $macros {
            if {$other eq $instance} { continue }
            set box [$other getBBox]
            if {$x < [$box xMax] && $right > [$box xMin] && $y < [$box yMax] && $top > [$box yMin]} { return 0 }
        }
        return 1
    }

    proc align {instance own layers macros} {
        variable orientations
        set master [$instance getMaster]
        set problem "the block [$instance getName] has no place nearby where its tracks are the top level's.\
            Place it on them with MACRO_PLACEMENT_TCL, not turned by 90 degrees."
        set mirrors [lindex [dict keys [dict filter $orientations value [$instance getOrient]]] 0]
        if {$mirrors eq ""} { euvdfm::fail 7133 $problem }
        lassign [$instance getLocation] old_x old_y
        set pins [pin_layers $master]
        lassign [choices $own X $layers $pins [$master getWidth] [lindex $mirrors 0] $old_x] mirrors_x xs
        lassign [choices $own Y $layers $pins [$master getHeight] [lindex $mirrors 1] $old_y] mirrors_y ys
        set orientation [dict get $orientations [list $mirrors_x $mirrors_y]]
        if {$xs eq $old_x && $ys eq $old_y && $orientation eq [$instance getOrient]} { return }
        set moves {}
        foreach x $xs {
            foreach y $ys {
                if {[has_room $instance $x $y $macros]} {
                    lappend moves [list [expr {abs($x - $old_x) + abs($y - $old_y)}] $x $y]
                }
            }
        }
        if {![llength $moves]} { euvdfm::fail 7133 $problem }
        set place [lrange [lindex [lsort -integer -index 0 $moves] 0] 1 end]
        euvdfm::placer::put $instance $orientation $place
        set microns [lmap side $place { ord::dbu_to_microns $side }]
        utl::info UKN 7134 "euvdfm: moved the block [$instance getName] onto the top level's tracks:\
            to $microns, as $orientation."
    }
}
