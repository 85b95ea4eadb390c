# The LEF files that the loaded design was read with. The database does not keep their names, and `write_lef` is no
# faithful copy of them. Rules from any other file could pass a design that is not clean, so what was seen or given
# outranks a guess, and a file that has changed since is refused.
namespace eval ::euvdfm::lef {
    namespace path ::euvdfm

    # A value that is kept with the technology, so that it outlives `write_db` and `read_db`.
    proc stored {name} {
        set property [odb::dbStringProperty_find [ord::get_db_tech] $name]
        expr {$property eq "NULL" ? "" : [$property getValue]}
    }

    proc store {name value} {
        set property [odb::dbStringProperty_find [ord::get_db_tech] $name]
        if {$property eq "NULL"} {
            odb::dbStringProperty_create [ord::get_db_tech] $name $value
        } else {
            $property setValue $value
        }
    }

    proc checksum {file} {
        set channel [open $file rb]
        try { zlib crc32 [read $channel] } finally { close $channel }
    }

    # Adds to the known files, which are a dict of their checksums.
    proc remember {files} {
        set known [stored euvdfm_lefs]
        foreach file $files {
            if {![dict exists $known $file]} { dict set known $file [checksum $file] }
        }
        store euvdfm_lefs $known
    }

    proc note_read {call code args} {
        if {$code || [ord::get_db_tech] eq "NULL"} { return }
        set words [lrange $call 1 end]
        sta::parse_key_args read_lef words keys -tech_name flags {-tech -library}
        remember [list [file normalize [lindex $words 0]]]
        if {[info exists keys(-tech_name)]} { store euvdfm_tech_name $keys(-tech_name) }
    }

    proc watch {} {
        set own [list leave ::euvdfm::lef::note_read]
        if {[info commands ::read_lef] ne "" && $own ni [trace info execution ::read_lef]} {
            trace add execution ::read_lef {*}$own
        }
    }

    # What the running scripts have read before the plugin could watch. Nothing, unless each file is certain.
    proc read_earlier {} {
        set lines {}
        set plugin [dict filter [info frame 0] key file]
        for {set level 1} {$level < [info frame]} {incr level} {
            set frame [info frame $level]
            if {[dict filter $frame key file] eq $plugin} { continue }
            if {[catch { contents [dict get $frame file] } text]} { continue }
            lappend lines {*}[lrange [split $text \n] 0 [dict get $frame line]-1]
        }
        set lines [lsearch -all -inline -not -regexp $lines {^\s*#}]
        set files {}
        foreach place [lsearch -all -regexp $lines {\mread_lef\M}] {
            if {[set file [read_by $lines $place]] eq ""} { return }
            lappend files $file
        }
        return $files
    }

    # The file of one line, if that is a plain `read_lef` outside any `if` or loop, and still means what it meant then.
    proc read_by {lines place} {
        set plain {^\s*read_lef\s+(?:-tech\s+|-library\s+)*([^[;]+?)\s*(;.*)?$}
        if {![regexp $plain [lindex $lines $place] -> word rest] || [string match *read_lef* $rest]} { return }
        if {![info complete [join [lrange $lines 0 $place-1] \n]]} { return }
        set later [join [list $rest {*}[lrange $lines $place+1 end]] \n]
        foreach {- name} [regexp -all -inline {\$\{?(?:::)?(\w+(?:\(\w+\))?)} $word] {
            set name [string map {( \\( ) \\)} $name]
            if {[regexp "\\m(?:set|append|foreach)\\s+(?:::)?$name\\s" $later]} { return }
        }
        # With no bracket in the word, this runs nothing and only fills in variables.
        if {[catch { uplevel #0 "list $word" } words] || ![file isfile [set file [lindex $words end]]]} { return }
        if {[file pathtype $file] eq "absolute" || ![regexp {\mcd\s} $later]} { file normalize $file }
    }

    proc of_flow {} {
        set names [concat {*}[lmap name {TECH_LEF SC_LEF ADDITIONAL_LEFS} { ::euvdfm::flow::words $name }]]
        lmap name $names { expr {[file isfile $name] ? [file normalize $name] : [continue]} }
    }

    # OpenROAD names a library, and the technology, after its file.
    proc root {file} {
        file rootname [file tail $file]
    }

    # The loaded libraries, and the technology, that none of `files` has made.
    proc unexplained {files} {
        set roots [list "" [stored euvdfm_tech_name] {*}[lmap file $files { root $file }]]
        set names [lmap one [list [ord::get_db_tech] {*}[[ord::get_db] getLibs]] { $one getName }]
        lmap name [lsort -unique $names] { expr {$name in $roots ? [continue] : $name} }
    }

    # Completes the known files from the script's lines, and then from the flow's variables. Each of these is taken
    # whole, since it may have a file that makes no library.
    proc guess {} {
        variable earlier
        set known [dict keys [stored euvdfm_lefs]]
        set guessed {}
        foreach source [list $earlier [of_flow]] {
            set files [concat $known $guessed]
            if {![llength [unexplained $files]]} { break }
            set roots [lmap file $files { root $file }]
            lappend guessed {*}[lmap file $source { expr {[root $file] in $roots ? [continue] : $file} }]
        }
        if {[llength [set unknown [unexplained [concat $known $guessed]]]]} {
            fail 7109 "the LEF files of these libraries are not known: [join $unknown {, }]. Load the plugin before\
                read_lef, or name all LEFs with set_lef_files."
        }
        if {[llength $guessed]} {
            utl::info UKN 7112 "euvdfm: takes it that the design was read with [join $guessed {, }]."
            remember $guessed
        }
    }

    # Where the flow has the file now, as in a copy of the flow's folder, or else where it was.
    proc unchanged {file sum} {
        foreach place [list {*}[of_flow] $file] {
            if {[root $place] eq [root $file] && [file isfile $place] && [checksum $place] == $sum} { return $place }
        }
        set state [expr {[file isfile $file] ? "has changed" : "has gone"}]
        fail 7109 "$file $state since the design was read with it. Load the design again, or name all LEFs with\
            set_lef_files."
    }

    # With those that only the flow's blocks need.
    proc files {} {
        if {[stored euvdfm_lefs_given] eq ""} { guess }
        set files [lmap {file sum} [stored euvdfm_lefs] { unchanged $file $sum }]
        lsort -unique [concat $files [lmap file [::euvdfm::flow::inherited lef] { file normalize $file }]]
    }

    proc set_files {args} {
        sta::check_argc_eq1 set_lef_files $args
        set files [lindex $args 0]
        if {[ord::get_db_tech] eq "NULL"} { fail 7109 "set_lef_files needs a technology. Load the design first." }
        if {![llength $files]} { fail 7109 "set_lef_files needs at least one file." }
        foreach file $files {
            if {![file isfile $file]} { fail 7109 "set_lef_files: there is no file $file." }
        }
        store euvdfm_lefs {}
        remember [lmap file $files { file normalize $file }]
        store euvdfm_lefs_given yes
    }

    variable earlier
    if {![info exists earlier]} { set earlier [expr {[ord::get_db_tech] eq "NULL" ? "" : [read_earlier]}] }
    watch
    sta::define_cmd_args set_lef_files file_list
    interp alias {} ::set_lef_files {} ::euvdfm::lef::set_files
}
