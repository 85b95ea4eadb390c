# Extracts a routed DEF, and prints its wire capacitance and worst slack. Run it before and after `sab fix`:
#   LEFS="tech.lef cells.lef" LIBS="cells.lib" DEF=routed.def SDC=design.sdc RCX=patterns.rules SPEF=out.spef \
#       openroad -exit scripts/sab_impact.tcl
# With PLUGIN=euvdfm.tcl, the floating pieces of a printed.def count, as grounded.
foreach lef $::env(LEFS) { read_lef $lef }
foreach lib $::env(LIBS) { read_liberty $lib }
read_def $::env(DEF)
read_sdc $::env(SDC)
set_propagated_clock [all_clocks]
define_process_corner -ext_model_index 0 X
proc extract {} {
    extract_parasitics -ext_model_file $::env(RCX)
    write_spef $::env(SPEF)
}
if {[info exists ::env(PLUGIN)]} {
    source $::env(PLUGIN)
    with_grounded_fill extract
} else {
    extract
}
read_spef $::env(SPEF)

set spef [open $::env(SPEF)]
set total_pf 0
foreach {_ net_pf} [regexp -all -inline -line {^\*D_NET \S+ (\S+)} [read $spef]] {
    set total_pf [expr {$total_pf + $net_pf}]
}
close $spef
puts "wire_capacitance_ff [format %.2f [expr {1000 * $total_pf}]]"
puts "worst_slack_ps [format %.2f [expr {1e12 * [sta::worst_slack_cmd max]}]]"
