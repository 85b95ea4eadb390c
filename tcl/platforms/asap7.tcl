# ASAP7 at 1x scale, with the 7.5-track cells of regular threshold voltage.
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

proc platform::dont_use {} {
    set_dont_use {*x1p*_ASAP7* *xp*_ASAP7* SDF* ICG*}
}

# Kilo-ohms and femtofarads per micron. The first Liberty file read sets those units.
proc platform::wire_rc {} {
    set_wire_rc -signal -resistance 3.23151e-2 -capacitance 1.73323e-1
    set_wire_rc -clock -resistance 5.13971e-2 -capacitance 1.44549e-1
    foreach {layer resistance capacitance} {
        M1 7.04175e-2 1e-10
        M2 4.62311e-2 1.84542e-1
        M3 3.63251e-2 1.53955e-1
        M4 2.03083e-2 1.89434e-1
        M5 1.93005e-2 1.71593e-1
        M6 1.18619e-2 1.76146e-1
        M7 1.25311e-2 1.47030e-1
    } {
        set_layer_rc -layer $layer -resistance $resistance -capacitance $capacitance
    }
}

proc platform::routing_layers {} {
    set_routing_layers -signal M2-M7 -clock M4-M7
    set_global_routing_layer_adjustment M2-M7 0.25
}

# No less than the power grid's halo, or rows beside a macro get no supply.
proc platform::macro_halo {} {
    return 2.2
}

proc platform::tap_cells {} {
    tapcell -distance 25 -tapcell_master TAPCELL_ASAP7_75t_R -endcap_master TAPCELL_ASAP7_75t_R \
        -halo_width_x [macro_halo] -halo_width_y [macro_halo]
}

proc platform::power_grid {} {
    add_global_connection -net VDD -pin_pattern {^VDD$} -power
    add_global_connection -net VSS -pin_pattern {^VSS$} -ground
    global_connect
    set_voltage_domain -power VDD -ground VSS
    define_pdn_grid -name cells -pins M6
    foreach layer {M1 M2} { add_pdn_stripe -grid cells -layer $layer -width 0.018 -followpins }
    add_pdn_stripe -grid cells -layer M5 -width 0.12 -spacing 0.072 -pitch 5.4 -offset 0.3
    add_pdn_stripe -grid cells -layer M6 -width 0.288 -spacing 0.096 -pitch 5.4 -offset 0.513
    foreach pair {{M1 M2} {M2 M5} {M5 M6}} { add_pdn_connect -grid cells -layers $pair }
    define_pdn_grid -name macros -macro -default -halo {2 2 2 2}
    add_pdn_connect -grid macros -layers {M4 M5}
    pdngen
}

proc platform::density {} {
    return 0.65
}

proc platform::io_pins {} {
    place_pins -hor_layers M4 -ver_layers M5
}

proc platform::tie_cells {} {
    foreach tie {TIELOx1_ASAP7_75t_R/L TIEHIx1_ASAP7_75t_R/H} { repair_tie_fanout $tie }
}

proc platform::clock_tree {} {
    clock_tree_synthesis -root_buf BUFx4_ASAP7_75t_R -buf_list BUFx4_ASAP7_75t_R -sink_clustering_enable
}

proc platform::timing_repair {} {
    repair_timing -setup -repair_tns 0 -skip_last_gasp
}

proc platform::fillers {} {
    filler_placement FILLER*
    global_connect
}
