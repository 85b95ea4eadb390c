# A patch's edit of the technology: the spacing between two cut layers that forbids stacked vias.
namespace eval ::euvdfm::patch {
    proc plan_cut_spacing {cut below distance} {
        list cut_spacing [layer $cut] [layer $below] $distance [rule_between [layer $cut] $below]
    }

    # The first spacing rule of a cut layer that names the layer `below`, or nothing.
    # Tcl cannot ask a rule for its other layer, but the LEF lists the rules in their order.
    proc rule_between {cut below} {
        variable tech
        set channel [file tempfile path euvdfm]
        try {
            odb::write_tech_lef $tech $path
            set lef [read $channel]
        } finally {
            close $channel
            file delete $path
        }
        set start [string first "\nLAYER [$cut getName]\n" $lef]
        set statements [string range $lef $start [string first "\nEND [$cut getName]\n" $lef $start]]
        foreach rule [$cut getV54SpacingRules] line [regexp -all -inline -line {^ +SPACING .*$} $statements] {
            if {[string first " LAYER $below " $line] >= 0} { return $rule }
        }
        return ""
    }

    # The router heeds only the first rule of a pair of layers, so one that is there is strengthened.
    proc cut_spacing {cut below distance rule} {
        if {$rule eq ""} { set rule [odb::dbTechLayerSpacingRule_create $cut] }
        $rule setSpacing $distance
        $rule setCutCenterToCenter 1
        $rule setCutLayer4Spacing $below
        # Either of these would let stacks through.
        $rule setCutStacking 0
        $rule setCutSameNet 0
    }
}
