# The example technology in fixtures/.
#
# A platform tells a flow how to build on one technology. To add yours, copy this file and keep its procs.
# They take no arguments, and are called in this order on a loaded floorplan with its Liberty and SDC:
#
#   platform::dont_use        bars cells from repair and clock tree synthesis
#   platform::wire_rc         sets the resistance and capacitance behind estimated parasitics
#   platform::routing_layers  sets the layers of signals and clocks, and the global router's reserve
#   platform::macro_halo      returns the distance that rows keep from macros, in microns
#   platform::tap_cells       cuts the rows around macros, and adds taps and endcaps
#   platform::power_grid      connects the supply pins and builds the grid
#   platform::density         returns the target density of global placement
#   platform::io_pins         places the IO pins
#   platform::tie_cells       gives each load of a constant its own tie cell
#   platform::clock_tree      builds the clock tree
#   platform::timing_repair   repairs setup timing, with as much effort as the study can afford
#   platform::fillers         fills the rows, and connects the supply pins of all new cells
namespace eval platform {}

# Every cell of this library may be used.
proc platform::dont_use {} {}

# Kilo-ohms and femtofarads per micron.
proc platform::wire_rc {} {
    set_wire_rc -signal -resistance 0.035 -capacitance 0.17
    set_wire_rc -clock -resistance 0.02 -capacitance 0.17
    foreach {layer resistance} {M1 0.06 M2 0.04 M3 0.04 M4 0.02 M5 0.02 M6 0.012} {
        set_layer_rc -layer $layer -resistance $resistance -capacitance 0.17
    }
}

proc platform::routing_layers {} {
    set_routing_layers -signal M2-M6 -clock M2-M6
    set_global_routing_layer_adjustment M2-M6 0.25
}

proc platform::macro_halo {} {
    return 0.4
}

proc platform::tap_cells {} {
    tapcell -distance 10 -tapcell_master TAP -endcap_master TAP -halo_width_x [macro_halo] -halo_width_y [macro_halo]
}

proc platform::power_grid {} {
    add_global_connection -net VDD -pin_pattern {^VDD$} -power
    add_global_connection -net VSS -pin_pattern {^VSS$} -ground
    global_connect
    set_voltage_domain -power VDD -ground VSS
    define_pdn_grid -name cells -pins M6
    foreach layer {M1 M2} { add_pdn_stripe -grid cells -layer $layer -width 0.018 -followpins }
    add_pdn_stripe -grid cells -layer M5 -width 0.12 -spacing 0.072 -pitch 3.264 -offset 0.96
    add_pdn_stripe -grid cells -layer M6 -width 0.16 -spacing 0.096 -pitch 4.352 -offset 0.82
    foreach pair {{M1 M2} {M2 M5} {M5 M6}} { add_pdn_connect -grid cells -layers $pair }
    define_pdn_grid -name macros -macro -default -halo {0.3 0.3 0.3 0.3}
    add_pdn_connect -grid macros -layers {M4 M5}
    pdngen
}

proc platform::density {} {
    return 0.55
}

proc platform::io_pins {} {
    place_pins -hor_layers M4 -ver_layers M5
}

proc platform::tie_cells {} {
    foreach tie {TIELO_X1/Y TIEHI_X1/Y} { repair_tie_fanout $tie }
}

proc platform::clock_tree {} {
    clock_tree_synthesis -root_buf BUF_X4 -buf_list BUF_X4 -sink_clustering_enable
}

proc platform::timing_repair {} {
    repair_timing -setup -repair_tns 0 -skip_last_gasp
}

proc platform::fillers {} {
    filler_placement FILL_*
    global_connect
}
