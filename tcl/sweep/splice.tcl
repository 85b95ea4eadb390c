# One run of a study that starts from a routed design. It is sourced after the procedures of flow.tcl, with the array
# `study` set. The baseline closes the design. Every other run splices the baseline's result, and closes that.
namespace eval splice {}

# Returns the result of a job that leaves `output`. Findings are no failure: they are counted.
proc splice::job {words def slacks output} {
    global study env
    set command [list $env(EUVDFM) {*}$words --def=$def --slack=$slacks -o $output --threads $env(EUVDFM_THREADS)]
    foreach lef $study(lef) { lappend command --lef=$lef }
    if {$study(top_layer) ne ""} { lappend command --top-layer=$study(top_layer) }
    file delete $output
    if {[catch { exec {*}$command --tcl-result=result.dict >@ stdout 2>@ stderr }] && ![file exists $output]} { exit 2 }
    set channel [open result.dict]
    try { read $channel } finally { close $channel }
}

# Loads and times a DEF, writes the slacks of its nets, and returns the clock that counts.
proc splice::load_and_time {def slacks} {
    global study
    foreach lef $study(lef) { read_lef $lef }
    foreach liberty $study(liberty) { read_liberty $liberty }
    read_def $def
    read_sdc $study(sdc)
    foreach clock [all_clocks] {
        if {[llength [$clock sources]] > 0} { set_propagated_clock $clock }
    }
    if {$study(rcx_rules) ne ""} {
        flow::extract
    } else {
        platform::wire_rc
        estimate_parasitics -placement
    }
    set channel [open $slacks w]
    try { euvdfm::sab::write_slacks $channel } finally { close $channel }
    flow::measured_clock
}

proc splice::run {} {
    global study
    if {$study(at) eq ""} {
        set closed [job close $study(def) input.slacks final.def]
    } else {
        set slacks $study(baseline)/final.slacks
        set zone [list --at=$study(at) --width=$study(width) --high-na=$study(high_na)]
        job [list stitch insert --keep utilization {*}$zone] $study(baseline)/final.def $slacks spliced.def
        set closed [job close spliced.def $slacks final.def]
        file delete spliced.def
    }
    utl::open_metrics metrics.json
    flow::measure [load_and_time final.def final.slacks]
    utl::metric_float timing__hold__ws [sta::time_sta_ui [sta::worst_slack_cmd min]]
    utl::metric_integer route__drc_errors [tcl::mathop::+ {*}[dict values [dict get $closed counts]]]
    utl::close_metrics metrics.json
}
