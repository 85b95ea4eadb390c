# What a design records of itself, as DESIGN properties. Only a property in this tree is written to DEF.
namespace eval ::euvdfm::records {
    proc branches {name} {
        list __ADS_DEF_PROPERTY_DEFINITIONS__ DESIGN $name
    }

    # The text of a record, or nothing.
    proc text {name} {
        set node [ord::get_db_block]
        foreach branch [branches $name] {
            if {$node ne "NULL"} { set node [odb::dbProperty_find $node $branch] }
        }
        if {$node eq "NULL" || [set value [odb::dbStringProperty_find $node VALUE]] eq "NULL"} { return "" }
        $value getValue
    }

    # The layers that a record lists after `layers=`.
    proc layers {name} {
        if {![regexp {layers=(\S+)} [text $name] -> names]} { return {} }
        lmap layer [split $names ,] { [ord::get_db_tech] findLayer $layer }
    }

    proc store {name type value} {
        set node [ord::get_db_block]
        foreach branch [branches $name] kind [list Int Int $type] {
            set child [odb::dbProperty_find $node $branch]
            set node [expr {$child ne "NULL" ? $child : [odb::db${kind}Property_create $node $branch 0]}]
        }
        # In place: destroying any property but the newest can leave OpenROAD's list a ring, and write_def hangs.
        set old [odb::db${type}Property_find $node VALUE]
        if {$old eq "NULL"} { odb::db${type}Property_create $node VALUE $value } else { $old setValue $value }
    }
}
