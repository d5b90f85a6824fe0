# A strict stand-in for `vivado -mode batch`, for the tests only. It synthesizes nothing.
#
# It knows only the commands, options and properties below, each of which AMD documents or scripts in public
# use rely on. It checks files, modules, ports and the order of the steps, and prints each call after "call:".
# Its reports are the fixtures beside it. STAND_IN_FAULT names a step that goes wrong.

namespace eval vivado {
    variable fixtures [file join [file dirname [file normalize [info script]]] ultrascale_plus_2023]
    variable fault [expr {[info exists ::env(STAND_IN_FAULT)] ? $::env(STAND_IN_FAULT) : ""}]
    variable state [dict create stage start verilog "" xdc {} clocks {} top "" ports {} given {}]
    variable properties {
        port {PACKAGE_PIN IOSTANDARD HD.CLK_SRC} fileset {top} project {board_part} run {strategy}
        core {name display_name version description} parameter {value}
    }
}
namespace eval ipx {}

proc vivado::get {key} {variable state; dict get $state $key}
proc vivado::put {key value} {variable state; dict set state $key $value; return}
proc vivado::slurp {path} {set f [open $path]; set text [read $f]; close $f; return $text}
proc vivado::spill {path text} {set f [open $path w]; puts -nonewline $f $text; close $f}

# `options` end in "=" if they take a value. The body sees them in the array `o`, and the rest by name.
proc vivado::command {name stages options positional body} {
    proc ::$name args [list vivado::call $name $stages $options $positional $body]
}

proc vivado::call {name stages options positional body} {
    variable fault
    upvar args words
    puts "call: $name $words"
    if {$stages ne "*" && [get stage] ni $stages} {error "$name cannot follow [get stage]"}
    if {$fault eq $name} {error "\[Stand-in 1-1\] $name failed"}
    set rest {}
    while {[llength $words]} {
        set words [lassign $words word]
        if {"$word=" in $options && [llength $words]} {
            set words [lassign $words o($word)]
        } elseif {$word in $options} {
            set o($word) 1
        } elseif {[regexp {^-[a-z]} $word]} {
            error "$name has no option $word"
        } else {
            lappend rest $word
        }
    }
    if {$positional ne "*"} {
        if {[llength $rest] != [llength $positional]} {error "$name takes {$positional}, not {$rest}"}
        if {[llength $rest]} {lassign $rest {*}$positional}
    }
    eval $body
}

# Vivado takes a list of names, and reads brackets in them as patterns.
proc vivado::existing {files} {
    foreach path $files {
        if {![file isfile $path] || [regexp {[][]} $path]} {error "file $path does not exist"}
    }
    return $files
}

proc vivado::require_part {part} {
    if {$part ni {xczu7ev-ffvc1156-2-e xc7z020clg484-1}} {error "no part matches $part"}
    put part $part
}

proc vivado::elaborate {top} {
    regsub -all {//[^\n]*} [get verilog] "" text
    set defined {IBUFDS BUFG BUFGCE_DIV}
    foreach {- name} [regexp -all -inline -line {^module (\w+)} $text] {
        if {$name in $defined} {error "module $name is defined twice"}
        lappend defined $name
    }
    foreach {- name} [regexp -all -inline -line {^(\w+) \w+ \($} $text] {
        if {$name ni [linsert $defined 0 module]} {error "module $name not found"}
    }
    if {![regexp "\nmodule $top (\[^;\]*);" $text - header]} {error "top module $top not found"}
    set ports {}
    set pattern {(input|output) +(?:wire|reg) (?:signed )?(?:\[(\d+):0\] )?(\w+)}
    foreach {- direction high name} [regexp -all -inline $pattern $header] {
        set direction [expr {$direction eq "input" ? "IN" : "OUT"}]
        if {$high eq ""} {dict set ports $name $direction; continue}
        for {set bit 0} {$bit <= $high} {incr bit} {dict set ports "$name\[$bit\]" $direction}
    }
    put top $top
    put ports $ports
    return $header
}

proc vivado::require_kind {kind objects} {
    if {![llength $objects]} {error "no $kind is given"}
    foreach object $objects {
        if {[lindex $object 0] ne $kind} {error "$object is no $kind"}
    }
}

proc vivado::write_report {fixture options} {
    variable fixtures
    upvar $options o
    set text [string map [list hrfna_dot [get top]] [slurp [file join $fixtures $fixture.rpt]]]
    if {$::vivado::fault in {setup hold}} {
        regsub {All user specified timing constraints are met} $text {Timing constraints are not met} text
        set text [string map [dict get {setup {" 0.208" -0.208} hold {" 0.021" -0.021}} $::vivado::fault] $text]
    }
    if {$::vivado::fault eq "verdict"} {regsub {All user specified[^\n]*} $text {} text}
    if {[info exists o(-return_string)]} {return $text}
    spill $o(-file) $text
}

namespace eval vivado {
    command set_param start {} {parameter value} {dict get {synth.elaboration.rodinMoreOptions {}} $parameter}
    command read_verilog start {} files {
        foreach path [existing $files] {put verilog "[get verilog]\n[slurp $path]"}
    }
    command read_xdc start -mode= files {
        if {[info exists o(-mode)] && $o(-mode) ne "out_of_context"} {error "unknown mode $o(-mode)"}
        put xdc [concat [get xdc] [existing $files]]
    }
    command synth_design start {-top= -part= -mode= -generic=} {} {
        require_part $o(-part)
        if {[info exists o(-mode)] && $o(-mode) ne "out_of_context"} {error "unknown mode $o(-mode)"}
        put out_of_context [info exists o(-mode)]
        set header [elaborate $o(-top)]
        if {[info exists o(-generic)] && ![regexp "parameter [lindex [split $o(-generic) =] 0] =" $header]} {
            error "$o(-top) has no parameter for $o(-generic)"
        }
        put stage synthesized
        # An XDC file may hold only constraints, and of Tcl's own commands only these three.
        set xdc [interp create]
        foreach other [$xdc eval {info commands}] {
            if {$other ni {set list expr}} {$xdc hide $other}
        }
        foreach other {
            create_clock get_clocks get_ports get_property set_property
            set_input_delay set_output_delay set_max_delay set_false_path
        } {
            $xdc alias $other ::$other
        }
        foreach path [get xdc] {$xdc eval [slurp $path]}
    }
    command get_ports synthesized -filter= * {
        set direction {}
        set except {}
        if {[info exists o(-filter)]} {
            if {![regexp {^DIRECTION == (IN|OUT)(?: && NAME != (\w+))?$} $o(-filter) - direction except]} {
                error "unknown filter $o(-filter)"
            }
            if {$except ne "" && ![dict exists [get ports] $except]} {error "no port matches $except"}
            set rest *
        }
        set found {}
        dict for {port way} [get ports] {
            set matches [string match [string map {[ \\[ ] \\]} [lindex $rest 0]] $port]
            if {$matches && $direction in [list {} $way] && $port ne $except} {lappend found [list port $port $way]}
        }
        if {![llength $found]} {error "no port matches $rest"}
        set found
    }
    command create_clock synthesized {-name= -period=} ports {
        require_kind port $ports
        if {!($o(-period) > 0) || [lindex $ports 0 2] ne "IN"} {error "a clock needs a period and an input"}
        put clocks [linsert [get clocks] end $o(-name)]
        dict set ::vivado::state given [list clock $o(-name)] PERIOD $o(-period)
    }
    foreach {name way} {set_input_delay IN set_output_delay OUT} {
        command $name synthesized {-clock= -max} {delay ports} [string map [list WAY $way] {
            if {$o(-clock) ni [get clocks]} {error "there is no clock $o(-clock)"}
            require_kind WAY [lmap port $ports {lindex $port 2}]
        }]
    }
    command set_max_delay synthesized {-datapath_only -from= -to=} delay {
        if {!([string is double -strict $delay] && $delay > 0)} {error "$delay is no delay"}
        if {[info exists o(-datapath_only)] && ![info exists o(-from)]} {error "-datapath_only needs -from"}
        foreach {end way} {-from IN -to OUT} {
            if {[info exists o($end)] && [lindex $o($end) 0 0] ne "clock"} {
                require_kind $way [lmap port $o($end) {lindex $port 2}]
            }
        }
    }
    command set_false_path synthesized {-from= -to=} {} {
        foreach end [array names o] {require_kind port $o($end)}
    }
    command set_property * -dict= * {
        set pairs [expr {[info exists o(-dict)] ? $o(-dict) : [lrange $rest 0 1]}]
        if {[llength $rest] != ([info exists o(-dict)] ? 1 : 3) || ![llength [lindex $rest end]]} {
            error "set_property needs a property, a value and an object"
        }
        foreach object [lindex $rest end] {
            dict for {property value} $pairs {
                if {[lindex $object 0] eq "cell"} {set_parameter [lindex $object 1] $property $value; continue}
                if {$property ni [dict get $::vivado::properties [lindex $object 0]]} {
                    error "$object has no property $property"
                }
                dict set ::vivado::state given $object $property $value
                if {$property eq "top"} {elaborate $value}
            }
        }
    }
    command get_clocks synthesized -quiet * {
        foreach clock $rest {
            if {$clock ni [get clocks]} {error "there is no clock $clock"}
        }
        lmap clock [expr {[llength $rest] ? $rest : [get clocks]}] {list clock $clock}
    }
    command get_sites synthesized {-quiet -filter=} {} {
        if {![regexp {^SITE_TYPE == (\w+)$} $o(-filter) - kind]} {error "unknown filter $o(-filter)"}
        if {$kind in [expr {[string match xc7* [get part]] ? "BUFGCTRL" : "BUFGCE BUFGCTRL"}]} {
            lmap row {10 0 2} {string cat $kind _X0Y $row}
        }
    }
    foreach {name stages next} {
        opt_design synthesized optimized  place_design optimized placed
        phys_opt_design {placed routed} {[get stage]}  route_design placed routed
    } {
        command $name $stages -directive= {} [string map [list NEXT $next] {
            if {[info exists o(-directive)] && $o(-directive) ni {Default Explore}} {error "unknown directive"}
            put stage NEXT
        }]
    }
    command report_route_status routed -boolean_check= {} {
        expr {[dict get {ERRORS_IN_ROUTES 1} $o(-boolean_check)] && $fault eq "routes"}
    }
    command report_utilization routed {-hierarchical -file=} {} {
        write_report [expr {[info exists o(-hierarchical)] ? "hierarchy" : "utilization"}] o
    }
    command report_timing_summary routed {-max_paths= -file= -no_detailed_paths -return_string} {} {
        write_report timing o
    }
    command report_power routed -file= {} {write_report power o}
    command write_checkpoint routed -force path {spill $path checkpoint}
    command get_timing_paths routed {-setup -max_paths=} {} {expr {$fault eq "untimed" ? "" : "path"}}
    command get_property * {} {property object} {
        switch -glob -- "$property [lindex $object 0]" {
            {SLACK path} {expr {$fault eq "setup" ? -0.208 : 0.208}}
            {PROGRESS run} {expr {[get stage] eq "implemented" && $fault ne "run" ? "100%" : "40%"}}
            {CONFIG.* cell *} {parameter [lindex $object 0 1] $property}
            {PERIOD clock *} - {HD.CLK_SRC port *} {
                if {[dict exists [get given] [lindex $object 0] $property]} {
                    dict get [get given] [lindex $object 0] $property
                }
            }
            default {error "$object has no property $property"}
        }
    }
    command write_bitstream routed -force path {
        if {[get out_of_context]} {error "a design that is out of context has no bitstream"}
        dict for {port way} [get ports] {
            foreach property {PACKAGE_PIN IOSTANDARD} {
                if {![dict exists [get given] [list port $port $way] $property]} {error "$port has no $property"}
            }
        }
        spill $path bitstream
    }

    command create_project start {-force -part=} {project folder} {
        require_part $o(-part)
        file mkdir $folder
        put project [file join $folder $project]
        put stage project
    }
    command add_files project -norecurse files {
        foreach path [existing $files] {put verilog "[get verilog]\n[slurp $path]"}
    }
    command current_fileset project {} {} {list fileset}
    command update_compile_order project -fileset= {} {dict get {sources_1 {}} $o(-fileset)}
    command ipx::package_project project {-root_dir= -vendor= -library= -taxonomy= -import_files -force} {} {
        if {[get top] eq ""} {error "the project has no top"}
        put root $o(-root_dir)
        put stage packaging
    }
    command ipx::current_core packaging {} {} {list core}
    command ipx::get_bus_interfaces packaging -of_objects= bus {
        require_kind core $o(-of_objects)
        set needed [expr {[string match *_axis $bus] ? "${bus}_tvalid" : [string match *_axi_* $bus] ? "${bus}_arvalid" : $bus}]
        if {[dict exists [get ports] $needed] && $fault ne "inference"} {list [list interface $bus]}
    }
    command ipx::associate_bus_interfaces packaging {-busif= -clock=} core {
        foreach bus [list $o(-busif) $o(-clock)] {
            require_kind interface [ipx::get_bus_interfaces $bus -of_objects $core]
        }
        dict set ::vivado::state given [list interface $o(-busif)] clock $o(-clock)
    }
    command ipx::get_bus_parameters packaging -of_objects= parameter {require_kind interface $o(-of_objects)}
    command ipx::add_bus_parameter packaging {} {parameter interface} {
        set bus [lindex $interface 0 1]
        if {$parameter ni [dict get {aclk ASSOCIATED_RESET aresetn POLARITY} $bus]} {error "$bus has no $parameter"}
        list [list parameter $bus $parameter]
    }
    foreach name {create_xgui_files update_checksums check_integrity} {
        command ipx::$name packaging {} core {require_kind core $core}
    }
    command ipx::save_core packaging {} core {
        file mkdir [get root]
        spill [file join [get root] component.xml] [join [lmap {object values} [get given] {concat $object $values}] \n]
    }
    command close_project {packaging routed} {} {} {put stage start}

    command vivado start {-mode= -source= -log= -notrace -nojournal} {} {
        if {$o(-mode) ne "batch"} {error "only batch mode is known"}
        if {[info exists o(-log)]} {spill $o(-log) "stand-in\n"}
        uplevel #0 [list source $o(-source)]
    }
}

source [file join [file dirname [info script]] block_designer.tcl]

set split [lsearch -exact [linsert $argv end -tclargs] -tclargs]
set options [lrange $argv 0 $split-1]
set argv [lrange $argv $split+1 end]
vivado {*}$options
