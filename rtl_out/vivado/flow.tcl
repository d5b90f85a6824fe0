# The Vivado flows of hrfna-hdl. The script of each design sources this file and calls hrfna::run.
#
# Exit status: 0 done, 1 an error or failed timing, 2 the arguments were refused.

namespace eval hrfna {
    # Every path in the settings is relative to the folder that `hrfna generate` wrote.
    variable root [file dirname [file dirname [file normalize [info script]]]]
    variable board_mhz 300
}

# Run a flow. `arguments` are the pairs after -tclargs, which override `settings`.
proc hrfna::run {flow settings arguments} {
    variable root
    if {[catch {with_arguments $settings $arguments} settings]} {
        puts stderr "ERROR: $settings"
        exit 2
    }
    # Synthesis refuses an array of more than a million bits, unless its limit is raised.
    if {[dict exists $settings array_bits]} {
        set_param synth.elaboration.rodinMoreOptions "rt::set_parameter var_size_limit [dict get $settings array_bits]"
    }
    # Vivado reads spaces and brackets in a file's name as a list or a pattern, so it is given relative names.
    if {[catch {cd $root; file mkdir [dict get $settings out]; $flow $settings} message]} {
        puts stderr "ERROR: $message"
        exit 1
    }
}

proc hrfna::with_arguments {settings arguments} {
    set known [dict get $settings adjustable]
    if {[llength $arguments] % 2} {
        error "give pairs of a name and a value after -tclargs; the names are [join $known {, }]"
    }
    foreach {name value} $arguments {
        if {$name ni $known} {
            error "there is no setting \"$name\"; the settings are [join $known {, }]"
        }
        if {$name eq "clock_mhz" && !([regexp {^[1-9]\d*(\.\d+)?$} $value] && $value <= 1000)} {
            error "clock_mhz is \"$value\", but must be a number from 1 to 1000"
        }
        dict set settings $name [expr {$name eq "out" ? [file normalize $value] : $value}]
    }
    return $settings
}

proc hrfna::stage {name} {
    puts "hrfna stage: $name"
    flush stdout
}

# Out-of-context synthesis, placement and routing.
proc hrfna::implement {settings} {
    dict with settings {}
    # Without clock_mhz the constraints hold as they are written.
    if {[info exists clock_mhz]} {
        set constraints [with_clock $constraints $clock_mhz [file join $out clock.xdc]]
    }
    stage synthesis
    read_verilog $sources
    read_xdc -mode out_of_context [list $constraints]
    synth_design -top $top -part $part -mode out_of_context
    if {[info exists clock_port]} {
        assume_clock_buffer $clock_port
    }
    place_and_route $out
}

# Out of context, Vivado estimates the clock's delay and skew only if it is told where its buffer is (UG905).
# The sites differ from part to part, so this is no line of the constraints. One that is there already holds.
proc hrfna::assume_clock_buffer {name} {
    set port [get_ports $name]
    if {[get_property HD.CLK_SRC $port] eq ""} {
        set sites [get_sites -quiet -filter {SITE_TYPE == BUFGCE}]
        if {![llength $sites]} {
            # 7-series parts have no other kind of global buffer.
            set sites [get_sites -quiet -filter {SITE_TYPE == BUFGCTRL}]
        }
        if {![llength $sites]} {
            error "the part has no global clock buffer that is known here; set HD.CLK_SRC in the constraints"
        }
        set_property HD.CLK_SRC [lindex [lsort -dictionary $sites] [expr {[llength $sites] / 2}]] $port
    }
    puts "hrfna: the clock comes from [get_property HD.CLK_SRC $port]"
}

# The self-test for the ZCU104, through to its bitstream.
proc hrfna::bitstream {settings} {
    variable board_mhz
    dict with settings {}
    set divide [expr {int(ceil(double($board_mhz) / $clock_mhz))}]
    if {$divide > 8} {
        error "the board's clock divides by at most 8, so clock_mhz must be at least [expr {$board_mhz / 8.0}]"
    }
    puts "hrfna: the self-test runs at [format %.1f [expr {double($board_mhz) / $divide}]] MHz"
    stage synthesis
    read_verilog $sources
    read_xdc [list $constraints]
    synth_design -top $top -part $part -generic CLOCK_DIVIDE=$divide
    place_and_route $out [file join $out $top.bit]
    stage bitstream
    write_bitstream -force [file join $out $top.bit]
    puts "hrfna: wrote [file normalize [file join $out $top.bit]]"
}

proc hrfna::with_clock {constraints clock_mhz copy} {
    set channel [open $constraints]
    set text [read $channel]
    close $channel
    if {[regsub -all -- {-period +[0-9.]+} $text "-period [format %.3f [expr {1000.0 / $clock_mhz}]]" text] != 1} {
        error "$constraints must have one clock for clock_mhz to set"
    }
    set channel [open $copy w]
    puts -nonewline $channel $text
    close $channel
    return $copy
}

# `args` are other files of an earlier run, which the new reports would not describe.
proc hrfna::place_and_route {out args} {
    # Vivado only warns of a constraint that it could not apply.
    if {![llength [get_clocks -quiet]]} {
        error "the constraints define no clock"
    }
    stage placement
    # The steps of the strategy Performance_ExplorePostRoutePhysOpt (UG904).
    opt_design -directive Explore
    place_design -directive Explore
    phys_opt_design -directive Explore
    stage routing
    route_design -directive Explore
    phys_opt_design -directive Explore
    report_and_judge $out {*}$args
}

# The reports of the routed design that is open, and an error unless it meets timing.
proc hrfna::report_and_judge {out args} {
    if {[report_route_status -boolean_check ERRORS_IN_ROUTES]} {
        error "the design could not be routed"
    }
    stage reports
    foreach name {utilization hierarchy timing power} {
        set report($name) [file join $out $name.rpt]
        file delete -- $report($name) {*}$args
    }
    report_utilization -file $report(utilization)
    report_utilization -hierarchical -file $report(hierarchy)
    report_timing_summary -max_paths 10 -file $report(timing)
    report_power -file $report(power)
    write_checkpoint -force [file join $out routed.dcp]
    puts "hrfna: the reports are in [file normalize $out]"
    require_timing
}

proc hrfna::require_timing {} {
    set paths [get_timing_paths -setup -max_paths 1]
    if {![llength $paths] || [set slack [get_property SLACK $paths]] eq ""} {
        error "no path is timed; check the constraints"
    }
    # The summary also judges hold times and pulse widths. One without a verdict is no pass.
    set summary [report_timing_summary -no_detailed_paths -return_string]
    if {$slack < 0 || ![string match -nocase {*timing constraints are met*} $summary]} {
        error "hrfna: timing is not met; the setup slack is $slack ns"
    }
    puts "hrfna: timing is met; the setup slack is $slack ns"
}

# An IP core for the block designer, in a folder that serves as an IP repository.
proc hrfna::package_ip {settings} {
    dict with settings {}
    stage packaging
    create_project -force -part $part $top [file join $out project]
    add_files -norecurse $sources
    set_property top $top [current_fileset]
    update_compile_order -fileset sources_1
    ipx::package_project -root_dir [file join $out ip] -vendor $vendor -library kernels -taxonomy /HRFNA \
        -import_files -force
    set core [ipx::current_core]
    foreach {property value} [list name $top display_name $top version $version description $description] {
        set_property $property $value $core
    }
    # The packager infers the interfaces from the names of the ports.
    # An earlier release's script may share this file, and names none.
    if {![info exists buses]} {
        set buses {s_axis m_axis}
    }
    foreach name [concat $buses aclk aresetn] {
        set interface($name) [ipx::get_bus_interfaces $name -of_objects $core]
        if {![llength $interface($name)]} {
            error "Vivado did not infer the interface $name"
        }
    }
    foreach bus $buses {
        ipx::associate_bus_interfaces -busif $bus -clock aclk $core
    }
    set_bus_parameter $interface(aclk) ASSOCIATED_RESET aresetn
    set_bus_parameter $interface(aresetn) POLARITY ACTIVE_LOW
    ipx::create_xgui_files $core
    ipx::update_checksums $core
    ipx::check_integrity $core
    ipx::save_core $core
    close_project
    puts "hrfna: add [file normalize [file join $out ip]] to your project's IP repositories"
}

proc hrfna::set_bus_parameter {interface name value} {
    set parameter [ipx::get_bus_parameters $name -of_objects $interface]
    if {![llength $parameter]} {
        set parameter [ipx::add_bus_parameter $name $interface]
    }
    set_property value $value $parameter
}
