# One stage of the stand-in flow, on the example technology.
set root [file join [file dirname [info script]] .. ..]
source $root/tcl/platforms/fixture.tcl

proc source_setting {name} {
    if {[info exists ::env($name)] && $::env($name) ne ""} { source $::env($name) }
}

if {$env(STAGE) eq "floorplan"} {
    foreach lef [concat $env(TECH_LEF) $env(SC_LEF) $env(ADDITIONAL_LEFS)] { read_lef $lef }
    read_def $root/fixtures/floorplan.def
} else {
    read_db $env(INPUT)
}
source_setting PRE_[string toupper $env(STAGE)]_TCL
switch $env(STAGE) {
    floorplan {
        source_setting IO_CONSTRAINTS
    }
    tapcell {
        platform::tap_cells
        platform::power_grid
        global_placement -density 0.55 -skip_io
    }
    io_placement {
        place_pins -hor_layers M2 -ver_layers M3
    }
    detail_route {
        global_placement -density 0.55
        detailed_placement
        platform::routing_layers
        global_route
        detailed_route
    }
    density_fill {
        density_fill -rules fill.json
    }
    final_report {
        foreach obstruction [[ord::get_db_block] getObstructions] { odb::dbObstruction_destroy $obstruction }
        write_def $env(RESULTS_DIR)/6_final.def
    }
}
source_setting POST_[string toupper $env(STAGE)]_TCL
write_db $env(RESULTS_DIR)/$env(STAGE).odb
