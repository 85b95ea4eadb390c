# Disturbs a repeat of a study as a zone would, at no cost. It is sourced before flow.tcl, with the array `study` set.
#
# A zone pushes the cells of the first placement aside, the pins follow the cells, and from there the run goes its own
# way. So a repeat blocks a strip of the core for the first placement, and frees it before the second.
namespace eval repeats {
    # The most of the core's height that the strip takes.
    variable share 0.15
    variable strip ""
}

# Each run has its own, so that the points of a study do not share their luck.
proc repeats::seed {} {
    global study
    set settings [lmap key {at width high_na keep macros repeat} { set study($key) }]
    expr {[zlib crc32 $settings] % 2147483646 + 1}
}

proc repeats::block_strip {command _} {
    variable share
    variable strip
    if {"-skip_io" ni $command} { return }
    set block [ord::get_db_block]
    set core [$block getCoreArea]
    set free 0
    foreach row [$block getRows] { incr free [expr {wide([[$row getBBox] dx]) * [[$row getBBox] dy]}] }
    # It takes no more than half of the room that the placer can spare.
    set density [lindex $command [lsearch $command -density]+1]
    set spare [expr {$free * (1 - [gpl::get_global_placement_uniform_density] / $density) / 2}]
    set height [expr {int(min($share * [$core dy], $spare / [$core dx]))}]
    if {$height <= 0} { return }
    set low [expr {[$core yMin] + int(srand([seed]) * ([$core dy] - $height))}]
    # The placer counts whole rows, so on a small die the height alone gives too few different strips.
    set left [expr {[$core xMin] + int(rand() * [$core dx] / 10)}]
    set right [expr {[$core xMax] - int(rand() * [$core dx] / 10)}]
    set strip [odb::dbBlockage_create $block $left $low $right [expr {$low + $height}]]
}

proc repeats::free_strip {args} {
    variable strip
    if {$strip ne ""} { odb::dbBlockage_destroy $strip }
    set strip ""
}

trace add execution global_placement enter repeats::block_strip
trace add execution global_placement leave repeats::free_strip
