# The LEF files that the loaded design was read with. The database does not keep their names, and `write_lef` is no
# faithful copy of them.
namespace eval ::euvdfm::lef {
    namespace path ::euvdfm

    # A list that is kept with the technology, so that it outlives `write_db` and `read_db`.
    proc stored {name} {
        set property [odb::dbStringProperty_find [ord::get_db_tech] $name]
        expr {$property eq "NULL" ? "" : [$property getValue]}
    }

    proc store {name files} {
        set property [odb::dbStringProperty_find [ord::get_db_tech] $name]
        if {$property eq "NULL"} {
            odb::dbStringProperty_create [ord::get_db_tech] $name $files
        } else {
            $property setValue $files
        }
    }

    proc note_read {call code args} {
        if {$code || [ord::get_db_tech] eq "NULL"} { return }
        set words [lrange $call 1 end]
        sta::parse_key_args read_lef words keys -tech_name flags {-tech -library}
        store euvdfm_lefs [concat [stored euvdfm_lefs] [list [file normalize [lindex $words 0]]]]
    }

    proc watch {} {
        set own [list leave ::euvdfm::lef::note_read]
        if {[info commands ::read_lef] ne "" && $own ni [trace info execution ::read_lef]} {
            trace add execution ::read_lef {*}$own
        }
    }

    # What the running scripts have read before the plugin could watch: the plain `read_lef` lines above this point.
    proc read_earlier {} {
        set files {}
        for {set level 1} {$level < [info frame]} {incr level} {
            set frame [info frame $level]
            if {![dict exists $frame file] || [catch { contents [dict get $frame file] } text]} { continue }
            set above [join [lrange [split $text \n] 0 [dict get $frame line]-1] \n]
            set line {^\s*read_lef\s+(?:-tech\s+|-library\s+)*([^[;]+?)\s*(?:;.*)?$}
            foreach {- word} [regexp -all -inline -line $line $above] {
                # With no bracket in the word, this runs nothing and only fills in variables.
                if {![catch { uplevel #0 "list $word" } words] && [file isfile [lindex $words end]]} {
                    lappend files [file normalize [lindex $words end]]
                }
            }
        }
        return $files
    }

    proc of_flow {} {
        set names [concat {*}[lmap name {TECH_LEF SC_LEF ADDITIONAL_LEFS} { ::euvdfm::flow::words $name }]]
        set files {}
        foreach name [concat $names [::euvdfm::flow::inherited lef]] { dict set files [file normalize $name] 1 }
        dict keys $files
    }

    # The loaded libraries that none of `files` has made. OpenROAD names each after its file.
    proc unexplained {files} {
        set roots [lmap file $files { file rootname [file tail $file] }]
        set names [lmap library [[ord::get_db] getLibs] { $library getName }]
        lmap name [lsort -unique $names] { expr {$name in $roots ? [continue] : $name} }
    }

    proc files {} {
        variable earlier
        set files [stored euvdfm_lefs]
        if {[stored euvdfm_lefs_given] ne ""} { return $files }
        # The flow's variables are whole, and also have a file that makes no library.
        if {[llength [of_flow]] && ![llength [unexplained [of_flow]]]} { return [of_flow] }
        if {[llength [unexplained $files]]} { set files [concat $earlier $files] }
        if {[llength [unexplained $files]]} { set files [concat [of_flow] $files] }
        if {[llength [set unknown [unexplained $files]]] || ![llength $files]} {
            fail 7109 "the LEF files of these libraries are not known: [join $unknown {, }]. Load the plugin before\
                read_lef, or name all LEFs with set_lef_files."
        }
        store euvdfm_lefs [set files [lsort -unique $files]]
        return $files
    }

    proc set_files {args} {
        sta::check_argc_eq1 set_lef_files $args
        if {[ord::get_db_tech] eq "NULL"} { fail 7109 "set_lef_files needs a technology. Load the design first." }
        foreach file [lindex $args 0] {
            if {![file isfile $file]} { fail 7109 "set_lef_files: there is no file $file." }
        }
        store euvdfm_lefs [lmap file [lindex $args 0] { file normalize $file }]
        store euvdfm_lefs_given yes
    }

    variable earlier
    if {![info exists earlier]} { set earlier [expr {[ord::get_db_tech] eq "NULL" ? "" : [read_earlier]}] }
    watch
    sta::define_cmd_args set_lef_files file_list
    interp alias {} ::set_lef_files {} ::euvdfm::lef::set_files
}
