# The plugin's commands. `euvdfm tcl` ends the plugin with a `define` for each, made from the command line's options.
namespace eval ::euvdfm {
    variable commands

    # Makes the command `name`, which runs `euvdfm words`. With `patches` it changes the design.
    # Each option has a name, a kind (flag, value, list or commas) and the form of its value.
    proc define {name words patches options} {
        variable commands
        if {"-waive" in $options} {
            if {!$patches} { lappend options -def value file }
            lappend options -no_fail flag {}
        }
        set kinds {}
        set usage {}
        foreach {option kind form} $options {
            dict set kinds $option $kind
            lappend usage "\[[string trim "$option $form"]\]"
        }
        set commands($name) [list $words $patches $kinds]
        sta::define_cmd_args $name [join $usage]
        interp alias {} ::$name {} ::euvdfm::by_hand $name
    }

    # A script may need advice that the flow's hooks do not.
    proc by_hand {name args} {
        set result [invoke $name [without_repeats $name $args]]
        if {[info procs advice::$name] ne ""} { advice::$name $result }
        return $result
    }

    # OpenROAD's parser keeps an option's last value alone, and a check would then pass over what the others ask.
    # As on the command line, lists add up and a second value is an error, unless it `may_override` the first.
    proc without_repeats {name arguments {may_override 0}} {
        variable commands
        set kinds [lindex $commands($name) end]
        set flags [dict keys [dict filter $kinds value flag]]
        set names [concat [dict keys [dict remove $kinds {*}$flags]] $flags]
        parse $name $arguments $kinds
        set values {}
        set present {}
        while {[llength $arguments]} {
            set arguments [lassign $arguments word]
            set option [expr {$word in $names ? $word : [lsearch -inline -glob $names $word*]}]
            if {$option in $flags} {
                lappend present $option
                continue
            }
            set arguments [lassign $arguments value]
            if {[dict exists $values $option] && [set old [dict get $values $option]] ne $value} {
                if {[dict get $kinds $option] ne "value"} {
                    set value [concat $old [lmap item $value { if {$item in $old} { continue }; set item }]]
                } elseif {!$may_override} {
                    fail 7114 "$name takes one $option, not $old and $value."
                }
            }
            dict set values $option $value
        }
        concat $values $present
    }

    # Runs a command, publishes its metrics and returns its result. A verdict that is not clean is an error.
    proc invoke {name arguments} {
        variable commands
        lassign $commands($name) words patches kinds
        set given [parse $name $arguments $kinds]
        set options [as_command_line [dict remove $given -def -no_fail] $kinds]
        if {$patches && [dict exists $kinds -no_fail]} {
            set result [placer::run $words $options [dict exists $kinds -no_cell_moves]]
        } else {
            set result [run $words $options $patches [expr {[dict exists $given -def] ? [dict get $given -def] : ""}]]
        }
        if {$name eq "close_rules" && [dict get $result verdict] eq "clean"} { confirm_clean $given }
        set result [publish::$name $result]
        if {[dict exists $kinds -no_fail] && ![dict exists $given -no_fail]} { require_clean $words $result }
        return $result
    }

    # The verdict was of the command's own result, and it is the database that goes on through the flow.
    proc confirm_clean {given} {
        variable commands
        set rules [dict filter $given key -block -process -waive -at -width -high_na]
        set checked [run check [concat [as_command_line $rules [lindex $commands(check_rules) end]] --quiet]]
        if {[dict get $checked verdict] ne "clean"} {
            fail 7115 "the closed design is clean, but OpenROAD's copy of it is not: see check_rules. This is a fault\
                of the plugin. Load the design again, and close its DEF with `euvdfm close`."
        }
    }

    # The options that were given, as a dict.
    proc parse {name arguments kinds} {
        set flags [dict keys [dict filter $kinds value flag]]
        sta::parse_key_args $name arguments values [dict keys [dict remove $kinds {*}$flags]] present $flags
        sta::check_argc_eq0 $name $arguments
        block $name
        dict merge [array get values] [array get present]
    }

    proc as_command_line {given kinds} {
        set options {}
        foreach name [lsort [dict keys $given]] {
            set option -[string map {_ -} $name]
            set value [dict get $given $name]
            switch [dict get $kinds $name] {
                flag { lappend options $option }
                value { lappend options $option=$value }
                list { foreach item $value { lappend options $option=$item } }
                commas { lappend options $option=[join [regexp -all -inline {[^\s,]+} $value] ,] }
            }
        }
        return $options
    }

    proc require_clean {words result} {
        if {[dict get $result verdict] eq "clean"} { return }
        if {[dict get $result verdict] eq "unproved"} {
            set first [lindex [dict get $result unchecked] 0]
            set what [join [concat [dict get $first rule] [dict get $first objects]]]
            fail 7108 "the design is not proved: [dict get $result unchecked_count] not looked at, such as $what.\
                -waive accepts what is signed off otherwise."
        }
        set left [expr {[dict exists $result after] ? [dict get $result after] : $result}]
        if {[lindex $words 0] eq "stitch"} {
            fail 7111 "the design is not stitch-clean: [dict get $left violations] violations."
        }
        if {[lindex $words 0] eq "sab" && [dict get $left conflicts]} {
            fail 7140 "the block masks of [dict get $result layer] have [dict get $left conflicts] conflicts."
        }
        fail 7107 "the design is not clean: [violations $result] violations."
    }

    proc violations {result} {
        tcl::mathop::+ {*}[dict values [dict get $result counts]]
    }
}

# For each command, a proc of its name publishes the metrics of a result, and returns what the command returns.
namespace eval ::euvdfm::publish {
    namespace path ::euvdfm

    proc check_rules {result} {
        utl::metric_integer euvdfm__rules__violations [violations $result]
        metrics rules $result unchecked_count {}
        return $result
    }

    proc check_lef_rules {result} {
        utl::metric_integer euvdfm__lef_rules__violations [violations $result]
        return $result
    }

    proc write_masks {result} {
        metrics masks $result {} {} {masks windows}
        check_rules $result
    }

    proc close_rules {result} {
        metrics rules $result {} {} {rerouted_nets moved_cells extended_cells}
        check_rules $result
    }
}
