# Findings as marker categories in the database, which OpenROAD's DRC viewer shows and `write_db` keeps.
namespace eval ::euvdfm::viewer {
    # The category that the last command made, if it had findings.
    variable shown ""

    proc forget {} {
        variable shown ""
    }

    # Replaces the findings under `title`. Each is a kind, a text and four sides in microns.
    proc show {title findings} {
        variable shown
        if {[info commands ::odb::dbMarkerCategory_createOrReplace] eq ""} { return }
        set category [odb::dbMarkerCategory_createOrReplace [ord::get_db_block] "euvdfm: $title"]
        if {![llength $findings]} { return [odb::dbMarkerCategory_destroy $category] }
        foreach finding $findings {
            set sides [lassign $finding kind text]
            set marker [odb::dbMarker_create [odb::dbMarkerCategory_createOrGet $category $kind]]
            # The category is full.
            if {$marker eq "NULL"} { continue }
            $marker addShape [odb::new_Rect {*}[lmap side $sides { ord::microns_to_dbu $side }]]
            $marker setComment $text
        }
        set shown $category
    }

    # Writes the last command's findings as a report that the viewer loads.
    proc save {path} {
        variable shown
        if {$shown eq ""} { close [open $path w] } else { $shown writeTR $path }
    }
}
