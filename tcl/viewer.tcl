# Findings as marker categories in the database, which OpenROAD's DRC viewer shows and `write_db` keeps.
namespace eval ::euvdfm::viewer {
    # The category that the last command made, if it had findings.
    variable shown ""

    proc forget {} {
        variable shown ""
    }

    # The file holds a title, and then a report in the router's format. It replaces the findings under that title.
    proc show {path} {
        variable shown
        if {[info commands ::odb::dbMarkerCategory_fromTR] eq ""} { return }
        regexp {^([^\n]*)\n(.*)$} [euvdfm::contents $path] -> title report
        euvdfm::save $path $report
        # Newer databases keep the markers with the chip.
        if {[catch { odb::dbMarkerCategory_fromTR [ord::get_db_block] "euvdfm: $title" $path } category]} {
            set category [odb::dbMarkerCategory_fromTR [[ord::get_db] getChip] "euvdfm: $title" $path]
        }
        $category setSource euvdfm
        if {$report eq ""} { odb::dbMarkerCategory_destroy $category } else { set shown $category }
    }

    # Writes the last command's findings as a report that the viewer loads.
    proc save {path} {
        variable shown
        if {$shown eq ""} { close [open $path w] } else { $shown writeTR $path }
    }
}
