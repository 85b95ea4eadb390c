# Running the euvdfm binary on the loaded design. Our messages are UKN-7100 to UKN-7199.
namespace eval ::euvdfm {
    proc fail {number text} {
        # A failed command's Tcl error holds only the message's number, so the text is added for `catch`.
        catch { utl::error UKN $number "euvdfm: $text" } code
        error "$code euvdfm: $text"
    }

    proc warn {text} {
        utl::warn UKN 7102 "euvdfm: $text"
    }

    proc program {} {
        if {[info exists ::env(EUVDFM)] && $::env(EUVDFM) ne ""} {
            set path [lindex [auto_execok $::env(EUVDFM)] 0]
            if {$path eq ""} { fail 7103 "EUVDFM is $::env(EUVDFM), which is no program." }
        } elseif {[set path [lindex [auto_execok euvdfm] 0]] eq ""} {
            fail 7103 "the euvdfm program is not on the PATH. Add it, or set EUVDFM to it."
        }
        file normalize $path
    }

    proc block {command} {
        set block [ord::get_db_block]
        if {$block eq "NULL"} { fail 7104 "$command needs a design. Load one first." }
        return $block
    }

    # Runs `euvdfm` with `words` and `options` on the loaded design, or on the file `def` with the loaded
    # libraries, and returns its JSON as a dict. With `patches`, the design is changed as the command says.
    # The proc `allows` may refuse a patch: then nothing is changed or returned.
    proc run {words options {patches 0} {def ""} {allows ""}} {
        set program [program]
        viewer::forget
        close [file tempfile folder euvdfm]
        file delete $folder
        file mkdir $folder
        try {
            set is_loaded [expr {$def eq "" && $words ne "sab library"}]
            if {$is_loaded} { write_def [set def $folder/design.def] }
            if {$def ne ""} { lappend options --def=$def }
            foreach lef [lef::files] { lappend options --lef=$lef }
            lappend options --tcl-result=$folder/result --tcl-markers=$folder/markers
            if {$patches} { lappend options --tcl=$folder/patch.tcl }
            set status [catch { execute [list $program {*}$words {*}$options] $folder/out errors } cause details]
            set own_names [list $folder/design.def "the loaded design" $folder/ ""]
            set errors [string map $own_names $errors]
            # Status 1 is a check with findings.
            if {$status && [lrange [dict get $details -errorcode] 2 end] ne "1"} {
                set cause [expr {$errors eq "" ? $cause : [string trim $errors]}]
                regexp -line {^error: (?:the loaded design:\d+: )?(.*)$} $errors -> cause
                if {[regexp {^error: ([^\n]*:)((?:\n  \S[^\n]*)+)} $errors -> lead items]} {
                    set cause $lead[regsub -all {\s+} $items " "]
                }
                fail 7105 [as_tcl_options $cause]
            }
            if {$allows ne "" && ![$allows [contents $folder/patch.tcl]]} { return }
            if {$patches} { apply_patch [contents $folder/patch.tcl] }
            if {[file exists $folder/markers]} { viewer::show $folder/markers }
            puts -nonewline [as_tcl_options [string map $own_names [contents $folder/out]]]
            foreach line [split [string trim $errors] \n] { warn [as_tcl_options [regsub {^\s*WARN } $line {}]] }
            if {$status && $is_loaded && [extraction::has_lost_patches]} {
                warn "extract_parasitics ran before the plugin was loaded, and has dropped the wires' patches.\
                    Load the plugin first, or give -def a DEF from before the extraction."
            }
            contents $folder/result
        } finally {
            file delete -force $folder
        }
    }

    proc apply_patch {patch} {
        set rewires [regexp -line {^::euvdfm::patch::add (?:rewire|append_wire|rip_up) } $patch]
        set outdates_parasitics [expr {$rewires && [extraction::has_parasitics]}]
        uplevel #0 $patch
        if {$outdates_parasitics} {
            warn "the parasitics are those of the old wiring. Run extract_parasitics again before you time the design."
        }
    }

    # As `exec`, with the output in a file. Progress goes to the log as it comes, and the other messages to a variable.
    proc execute {command out errors_name} {
        upvar 1 $errors_name errors
        set errors ""
        lassign [chan pipe] messages writer
        try {
            try {
                set process [open |[list {*}$command > $out 2>@ $writer] w]
            } finally {
                close $writer
            }
            fconfigure $messages -encoding utf-8
            while {[gets $messages line] >= 0} {
                if {[regexp {^\[\d+ s\] } $line]} { utl::info UKN 7110 "euvdfm: $line" } else { append errors $line\n }
            }
            close $process
        } finally {
            close $messages
        }
    }

    proc contents {path} {
        set channel [open $path]
        try {
            fconfigure $channel -encoding utf-8
            read $channel
        } finally {
            close $channel
        }
    }

    proc save {path text} {
        set channel [open $path w]
        fconfigure $channel -encoding utf-8
        puts -nonewline $channel $text
        close $channel
    }

    # A message of the command line, with its options as the plugin spells them.
    proc as_tcl_options {text} {
        set text [string map {--lef set_lef_files} $text]
        foreach option [regexp -all -inline {\Y--[a-z][a-z-]*} $text] {
            set text [string map [list $option -[string map {- _} [string range $option 2 end]]] $text]
        }
        return $text
    }

    # Publishes values of a result. A list is published as its length.
    proc metrics {prefix result integers floats {lists {}}} {
        foreach key $integers { utl::metric_integer euvdfm__${prefix}__$key [dict get $result $key] }
        foreach key $floats { utl::metric_float euvdfm__${prefix}__$key [dict get $result $key] }
        foreach key $lists { utl::metric_integer euvdfm__${prefix}__$key [llength [dict get $result $key]] }
    }
}
