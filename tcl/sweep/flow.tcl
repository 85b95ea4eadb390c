# One run of a study, from a floorplan to a routed design. It is sourced after the plugin and the platform,
# with the array `study` set, and leaves metrics.json and final.def in the current folder.
namespace eval flow {}

proc flow::load_design {} {
    global study
    foreach lef $study(lef) { read_lef $lef }
    foreach liberty $study(liberty) { read_liberty $liberty }
    if {$study(verilog) eq {}} {
        read_def $study(def)
    } else {
        foreach netlist $study(verilog) { read_verilog $netlist }
        link_design $study(top)
        read_def -floorplan_initialize $study(def)
    }
    read_sdc $study(sdc)
    platform::dont_use
    platform::wire_rc
    platform::routing_layers
}

# The clock whose frequency counts. A virtual clock only times the ports.
proc flow::measured_clock {} {
    global study
    set names [lmap clock [all_clocks] { get_name $clock }]
    set found {}
    foreach clock [all_clocks] name $names {
        if {$study(clock) eq "" ? [llength [$clock sources]] > 0 : $name eq $study(clock)} { lappend found $clock }
    }
    if {[llength $found] == 1} { return [lindex $found 0] }
    if {$names eq {}} { error "design.sdc defines no clock" }
    error "set run.clock to one of the clocks of design.sdc: [join $names {, }]"
}

proc flow::insert_zone {} {
    global study
    insert_stitch_zone -at $study(at) -width $study(width) -high_na $study(high_na) \
        -keep $study(keep) -macros $study(macros) -halo [platform::macro_halo]
}

# OpenROAD is deterministic, so each repeat moves the density a little: by 0, +0.001, -0.001, +0.002 and so on.
proc flow::density {} {
    global study
    set least [expr {[gpl::get_global_placement_uniform_density] + 0.03}]
    set steps [expr {$study(repeat) % 2 ? ($study(repeat) + 1) / 2 : -$study(repeat) / 2}]
    set step [expr {abs($steps) <= 10 ? 0.001 : 0.01 / (abs($steps) + 0.5)}]
    expr {min(max([platform::density], $least), 0.99) + $steps * $step}
}

proc flow::place {} {
    set density [density]
    global_placement -density $density -skip_io
    platform::io_pins
    global_placement -density $density
    estimate_parasitics -placement
    repair_design
    platform::tie_cells
    detailed_placement
}

proc flow::close_timing {} {
    platform::clock_tree
    foreach clock [all_clocks] {
        if {[llength [$clock sources]] > 0} { set_propagated_clock $clock }
    }
    detailed_placement
    estimate_parasitics -placement
    platform::timing_repair
    detailed_placement
    check_placement
}

proc flow::route_in_detail {} {
    detailed_route -output_drc drc.rpt -droute_end_iter 20
    utl::metric_integer route__drc_errors [detailed_route_num_drvs]
    platform::fillers
    foreach net [[ord::get_db_block] getNets] {
        if {[$net getSigType] in {POWER GROUND} && [$net getSWires] ne {}} { check_power_grid -net [$net getName] }
    }
}

proc flow::extract {} {
    global study
    define_process_corner -ext_model_index 0 X
    extract_parasitics -ext_model_file $study(rcx_rules)
    write_spef final.spef
    read_spef final.spef
}

proc flow::measure {clock} {
    set path [lindex [find_timing_paths -path_delay max -to $clock -sort_by_slack] 0]
    if {$path eq ""} { error "no timed path ends at the clock [get_name $clock]" }
    utl::metric_float timing__setup__ws [sta::time_sta_ui [$path slack]]
    utl::metric_float timing__fmax [expr {1.0 / ([$clock period] - [$path slack])}]
    utl::metric run__flow__platform__time_units [sta::time_ui_sta 1]s
    report_power_metric
    report_design_area_metrics
    report_checks -path_delay max -to $clock
}

proc flow::run {} {
    global study
    load_design
    set clock [measured_clock]
    if {$study(at) ne ""} { insert_zone }
    platform::tap_cells
    platform::power_grid
    place
    if {$study(at) eq ""} { write_def placed.def }
    close_timing
    global_route -congestion_iterations 50 -verbose
    estimate_parasitics -global_routing
    if {$study(through) eq "detail-route"} { route_in_detail }
    # Extraction rewrites the wires and drops their patches, so the DEF comes first.
    write_def final.def
    if {$study(through) eq "detail-route"} {
        # This names each offender in the log. The study counts them from the DEF.
        if {$study(at) ne ""} { check_stitch_zone -def final.def -no_fail }
        if {$study(rcx_rules) ne ""} { extract }
    }
    measure $clock
}

utl::open_metrics metrics.json
flow::run
utl::close_metrics metrics.json
