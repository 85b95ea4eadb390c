# Reports OpenROAD's DRC markers on a routed DEF. Minimum area, opens and non-default spacing are not checked.
#   LEFS="tech.lef cells.lef" DEF=routed.def REPORT=drc.rpt scripts/openroad tests/tools/check_drc.tcl
foreach lef $::env(LEFS) { read_lef $lef }
read_def $::env(DEF)
set block [ord::get_db_block]

# The checker crashes on a rule of minimum area, and without a grid of global cells.
foreach layer [[ord::get_db_tech] getLayers] {
    if {[$layer hasArea]} { $layer setArea 0 }
}
if {[$block getGCellGrid] eq "NULL"} {
    set die [$block getDieArea]
    set grid [odb::dbGCellGrid_create $block]
    set step 540
    $grid addGridPatternX [$die xMin] [expr {[$die dx] / $step}] $step
    $grid addGridPatternY [$die yMin] [expr {[$die dy] / $step}] $step
}

drt::check_drc -output_file $::env(REPORT)
puts "DRC markers: [[$block findMarkerCategory DRC] getMarkerCount]"
