# One stage of the stand-in flow, on the example technology. With FINISHED, the floorplan is placed and routed already.
set root [file join [file dirname [info script]] .. ..]
source $root/tcl/platforms/fixture.tcl

proc has {name} {
    expr {[info exists ::env($name)] && $::env($name) ne ""}
}

proc source_setting {name} {
    if {[has $name]} { source $::env($name) }
}

proc build {stage} {
    switch $stage {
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
    }
}

if {$env(STAGE) eq "floorplan"} {
    foreach lef [concat $env(TECH_LEF) $env(SC_LEF) $env(ADDITIONAL_LEFS)] { read_lef $lef }
    read_def $env(FLOORPLAN_DEF)
} else {
    read_liberty $root/fixtures/cells.lib
    read_db $env(INPUT)
}
source_setting PRE_[string toupper $env(STAGE)]_TCL
if {![has FINISHED]} { build $env(STAGE) }
switch $env(STAGE) {
    density_fill {
        if {[has FILL_CONFIG]} { density_fill -rules $env(FILL_CONFIG) }
    }
    final_report {
        foreach obstruction [[ord::get_db_block] getObstructions] { odb::dbObstruction_destroy $obstruction }
        write_def $env(RESULTS_DIR)/6_final.def
        if {[has RCX_RULES]} {
            define_process_corner -ext_model_index 0 X
            extract_parasitics -ext_model_file $env(RCX_RULES)
            write_spef $env(RESULTS_DIR)/6_final.spef
            read_spef $env(RESULTS_DIR)/6_final.spef
        }
    }
    abstract {
        write_abstract_lef -bloat_occupied_layers $env(RESULTS_DIR)/$env(DESIGN_NAME).lef
    }
}
source_setting POST_[string toupper $env(STAGE)]_TCL
write_db $env(RESULTS_DIR)/$env(STAGE).odb
