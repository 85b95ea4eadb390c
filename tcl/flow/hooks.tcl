# The hooks of OpenROAD-flow-scripts, which euvdfm.mk puts in place. Each stage is a new process.
namespace eval ::euvdfm::flow {
    proc setting {name} {
        expr {[info exists ::env($name)] ? [string trim $::env($name)] : ""}
    }

    proc words {name} {
        regexp -all -inline {\S+} [setting $name]
    }

    # Runs a command of the plugin under the flow's process. The makefile exports that under a name of its own.
    # Lists add up, and the user's value of another option, which comes last, outranks ours.
    proc invoke {command options} {
        set process [setting EUVDFM_PROCESS_FILE]
        set options [concat [expr {$process eq "" ? "" : [list -process $process]}] $options]
        euvdfm::invoke $command [euvdfm::without_repeats $command $options 1]
    }

    # The same for a check or a fixer, with the flow's waivers.
    proc judge {command options} {
        set zone [expr {$command in {repair_sab close_sab} ? "" : [zone_rules]}]
        invoke $command [concat $zone $options [list -waive [concat [words EUVDFM_WAIVERS] [words EUVDFM_WAIVE]]]]
    }

    # The zone's settings outrank the process in the checks, as they did in the insertion.
    proc zone_rules {} {
        if {[setting EUVDFM_PROCESS_FILE] eq ""} { return }
        set options [euvdfm::without_repeats insert_stitch_zone [words EUVDFM_INSERT_OPTIONS] 1]
        set rules {}
        foreach option {-width -high_na} {
            foreach value [values_of $option $options] { dict set rules $option [join $value ,] }
        }
        return $rules
    }

    proc values_of {option options} {
        lmap at [lsearch -all -exact $options $option] { lindex $options $at+1 }
    }

    # Runs the user's own hook of this name, and then ours.
    proc hook {name} {
        # An earlier build's masks are not those of the design that this one makes. Make takes a last step that was
        # stopped for done, so until that has passed, a word stands that never holds.
        if {[is_whole]} { withdraw_masks }
        euvdfm::save [result euvdfm_finish.rules] unfinished
        set own [setting EUVDFM_USER_$name]
        if {$own ne ""} { uplevel #0 [list source $own] }
        if {[info procs $name] ne ""} { $name }
    }

    # The makefile gives the manifest its name back once the layout has passed.
    proc withdraw_masks {} {
        if {[file exists [set manifest [result masks/masks.json]]]} {
            file rename -force $manifest [result masks/masks.unproved.json]
        }
    }

    # Notes words that must still hold for a stage's results to stand. They go with the database, so that a step
    # that fails notes nothing.
    proc note_rules {stage words} {
        euvdfm::lef::store euvdfm_${stage}_rules [join $words]
    }

    # Hands them to the makefile, which compares them with its settings.
    proc write_rules {} {
        foreach stage {floorplan route finish} {
            euvdfm::save [result euvdfm_$stage.rules] [euvdfm::lef::stored euvdfm_${stage}_rules]
        }
    }

    proc is_whole {} {
        expr {[setting EUVDFM_WHOLE_FLOW] ne ""}
    }

    # What the process file says: `stitches`, `zone`, `block_layers` and `has_map`.
    proc of_process {key} {
        dict get [exec [euvdfm::program] tcl --describe=[setting EUVDFM_PROCESS_FILE]] $key
    }

    proc result {name} {
        file join [setting RESULTS_DIR] $name
    }

    proc needs_zone {} {
        expr {"-at" in [words EUVDFM_INSERT_OPTIONS] || (![is_block] && [of_process stitches])}
    }

    proc require_zone {} {
        if {[needs_zone] && [euvdfm::records::text euvdfm_stitch_zone] eq ""} {
            euvdfm::fail 7136 "the floorplan was made without the stitch zone. Run make clean_floorplan first."
        }
    }

    proc PRE_TAPCELL_TCL {} {
        align_blocks
        set of_process [expr {[setting EUVDFM_PROCESS_FILE] eq "" ? "" : [of_process zone]}]
        note_rules floorplan [concat [words EUVDFM_ZONE] $of_process]
        if {![needs_zone]} { return }
        set options [words EUVDFM_INSERT_OPTIONS]
        # The flow's macros have no HALO: the rows keep this distance from them.
        set halo [setting MACRO_ROWS_HALO_Y]
        if {$halo ne "" && "-halo" ni $options} { lappend options -halo $halo }
        set inserted [invoke insert_stitch_zone [concat $options [blocks]]]
        if {[dict get $inserted growth_um] > 0} { repeat_pin_constraints }
        align_blocks
    }

    # Constraints on the die's edges do not grow with it. Pins placed by hand have moved with it, and stay.
    proc repeat_pin_constraints {} {
        set file [setting IO_CONSTRAINTS]
        if {$file eq ""} { return }
        clear_io_pin_constraints
        rename ::place_pin ::euvdfm::flow::place_pin_itself
        proc ::place_pin {args} {}
        try {
            uplevel #0 [list source $file]
        } finally {
            rename ::place_pin {}
            rename ::euvdfm::flow::place_pin_itself ::place_pin
        }
    }

    # The conflicts that extensions leave are listed. Those that closing leaves fail the build.
    proc POST_DETAIL_ROUTE_TCL {} {
        set failed [result 5_close_failed.odb]
        file delete $failed
        try {
            mend_layers repair_sab EUVDFM_REPAIR_LAYERS [concat [words EUVDFM_REPAIR_OPTIONS] -no_fail]
            mend_layers close_sab EUVDFM_CLOSED_LAYERS [words EUVDFM_CLOSED_OPTIONS]
            if {[is_whole]} {
                judge close_rules [concat [blocks] [reports 5_close] [words EUVDFM_CLOSED_OPTIONS]]
            }
            # The whole flow's last step checks every rule again.
            note_rules route [concat [words EUVDFM_JOBS] [expr {[is_whole] ? "" : [words EUVDFM_RULES]}]]
        } on error {cause details} {
            # The flow saves nothing of a step that fails, and routing takes hours.
            write_db $failed
            puts "euvdfm: the routed design, with its markers, is in $failed"
            return -options $details $cause
        }
    }

    # The options that put markers and a page among the flow's reports.
    proc reports {name} {
        set folder [setting REPORTS_DIR]
        if {[file isdirectory $folder]} { list -markers $folder/$name.lyrdb -html $folder/$name.html }
    }

    # Runs `command` on each layer that one setting names, with `more` options.
    proc mend_layers {command layers more} {
        foreach layer [regexp -all -inline {[^\s,]+} [setting $layers]] {
            set options [reports 5_sab_$layer]
            if {$options ne ""} { lappend options -csv [setting REPORTS_DIR]/5_sab_$layer.csv }
            judge $command [concat [list -layer $layer] $options $more]
        }
    }

    # The masks come before the final DEF, which holds their floating pieces.
    proc PRE_FINAL_REPORT_TCL {} {
        if {![is_whole]} { return }
        set masks [result masks]
        file delete -force $masks
        last_check 6_check {
            require_zone
            # A waived macro leaves the set incomplete, which its manifest says. A design that is not clean gets none.
            set written [judge write_masks [concat [blocks] [reports 6_check] [list -out $masks -no_fail]]]
            if {![file exists $masks/masks.json]} { euvdfm::require_clean masks $written }
        }
        withdraw_masks
        set printed [read_pieces $masks/printed.def]
        if {[is_block]} {
            file delete -force $masks
            utl::info UKN 7135 "euvdfm: these masks are not kept, since the top level's print this block."
        } else {
            add_pieces $printed
        }
        time_as_printed $printed
    }

    # What is checked is the written DEF, which the layout is made from.
    proc POST_FINAL_REPORT_TCL {} {
        set options [blocks]
        if {[file exists [result 6_final.def]]} { lappend options -def [result 6_final.def] }
        if {[is_whole]} {
            last_check 6_check { judge check_rules [concat $options [reports 6_check]] }
            write_inside
            # The lists name files by their variant, so a copy of the results needs lists of its own.
            note_rules finish [concat [words EUVDFM_RULES] [words EUVDFM_ZONE] in_[setting FLOW_VARIANT]]
        } elseif {[setting EUVDFM_INSERT_OPTIONS] ne ""} {
            last_check 6_stitch { judge check_stitch_zone [concat $options [reports 6_stitch]] }
            note_rules finish [words EUVDFM_RULES]
        }
        write_rules
    }

    # Runs a check of the last step, and keeps its findings under `name`.
    proc last_check {name script} {
        file delete [file join [setting LOG_DIR] 6_report.failed]
        set reports [setting REPORTS_DIR]
        try {
            uplevel 1 $script
        } on error {cause details} {
            keep_failed_log
            return -options $details $cause
        } finally {
            if {[file isdirectory $reports]} { euvdfm::viewer::save $reports/$name.rpt }
        }
    }

    # Make deletes the log of a failed last step. A second name keeps it, with what is yet to be written.
    proc keep_failed_log {} {
        set log [file join [setting LOG_DIR] 6_report]
        if {[file exists $log.tmp.log]} { catch { file link -hard $log.failed $log.tmp.log } }
    }
}
