# The hooks of OpenROAD-flow-scripts, which euvdfm.mk puts in place. Each stage is a new process.
namespace eval ::euvdfm::flow {
    proc setting {name} {
        expr {[info exists ::env($name)] ? [string trim $::env($name)] : ""}
    }

    proc words {name} {
        regexp -all -inline {\S+} [setting $name]
    }

    # Runs a command of the plugin under the flow's process. The makefile exports that under a name of its own.
    proc invoke {command options} {
        set process [setting EUVDFM_PROCESS_FILE]
        euvdfm::invoke $command [concat [expr {$process eq "" ? "" : [list -process $process]}] $options]
    }

    # The same for a check or a fixer, whose own -waive adds to the flow's waivers.
    proc judge {command options} {
        set waivers [concat [words EUVDFM_WAIVERS] [words EUVDFM_WAIVE] [values_of -waive $options]]
        invoke $command [concat $options [list -waive [lsort -unique $waivers]]]
    }

    proc values_of {option options} {
        lmap at [lsearch -all -exact $options $option] { lindex $options $at+1 }
    }

    # Runs the user's own hook of this name, and then ours.
    proc hook {name} {
        set own [setting EUVDFM_USER_$name]
        if {$own ne ""} { uplevel #0 [list source $own] }
        if {[info procs $name] ne ""} { $name }
    }

    proc PRE_TAPCELL_TCL {} {
        set options [words EUVDFM_INSERT_OPTIONS]
        # The flow's macros have no HALO: the rows keep this distance from them.
        set halo [setting MACRO_ROWS_HALO_Y]
        if {$halo ne "" && "-halo" ni $options} { lappend options -halo $halo }
        if {[dict get [invoke insert_stitch_zone $options] growth_um] > 0} { repeat_pin_constraints }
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
        mend_layers repair_sab EUVDFM_REPAIR_LAYERS [concat [words EUVDFM_REPAIR_OPTIONS] -no_fail]
        mend_layers close_sab EUVDFM_CLOSED_LAYERS [words EUVDFM_CLOSED_OPTIONS]
    }

    # Runs `command` on each layer that one setting names, with `more` options.
    proc mend_layers {command layers more} {
        set reports [setting REPORTS_DIR]
        foreach layer [regexp -all -inline {[^\s,]+} [setting $layers]] {
            set options [list -layer $layer]
            if {[file isdirectory $reports]} {
                foreach {option extension} {-csv csv -markers lyrdb -html html} {
                    lappend options $option $reports/5_sab_$layer.$extension
                }
            }
            judge $command [concat $options $more]
        }
    }

    # Extraction has dropped the wires' patches from the loaded design by now, so the written DEF is checked.
    proc POST_FINAL_REPORT_TCL {} {
        file delete [file join [setting LOG_DIR] 6_report.failed]
        set options [list -block [values_of -block [words EUVDFM_INSERT_OPTIONS]]]
        set def [file join [setting RESULTS_DIR] 6_final.def]
        if {[file exists $def]} { lappend options -def $def }
        set reports [setting REPORTS_DIR]
        if {[file isdirectory $reports]} {
            lappend options -markers $reports/6_stitch.lyrdb -html $reports/6_stitch.html
        }
        try {
            judge check_stitch_zone $options
        } on error {cause details} {
            keep_failed_log
            return -options $details $cause
        } finally {
            if {[file isdirectory $reports]} { euvdfm::viewer::save $reports/6_stitch.rpt }
        }
    }

    # Make deletes the log of a failed last step. A second name keeps it, with what is yet to be written.
    proc keep_failed_log {} {
        set log [file join [setting LOG_DIR] 6_report]
        if {[file exists $log.tmp.log]} { catch { file link -hard $log.failed $log.tmp.log } }
    }
}
