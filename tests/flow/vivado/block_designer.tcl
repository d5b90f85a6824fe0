# The stand-in's block designer and project runs. It knows the few cells below, and checks their parameters, the
# directions and widths of what is joined, and that no interface, clock or reset is left open.
# The .hwh that it writes is a line for each parameter and connection.

namespace eval vivado {
    set powers {8 16 32 64 128 256 512 1024}
    # The values that each parameter may take, the first by default. * is any number.
    variable choices [dict create zynq_ultra_ps_e {
        PSU__USE__M_AXI_GP0 {1 0} PSU__USE__M_AXI_GP1 {1 0} PSU__USE__M_AXI_GP2 {0 1}
        PSU__USE__S_AXI_GP2 {0 1} PSU__SAXIGP2__DATA_WIDTH {128 64 32}
        PSU__USE__S_AXI_GP3 {0 1} PSU__SAXIGP3__DATA_WIDTH {128 64 32}
        PSU__USE__S_AXI_GP5 {0 1} PSU__SAXIGP5__DATA_WIDTH {128 64 32} PSU__USE__IRQ0 {0 1}
        PSU__FPGA_PL0_ENABLE {1 0} PSU__CRL_APB__PL0_REF_CTRL__SRCSEL {RPLL IOPLL DPLL}
        PSU__CRL_APB__PL0_REF_CTRL__FREQMHZ {100 *}
    } axi_dma [list c_include_sg {1 0} c_sg_length_width {14 23 26} \
        c_m_axi_mm2s_data_width [lrange $powers 2 end] c_m_axis_mm2s_tdata_width [linsert $powers 0 32] \
        c_m_axi_s2mm_data_width [lrange $powers 2 end] c_s_axis_s2mm_tdata_width [linsert $powers 0 32] \
        c_mm2s_burst_size {16 2 4 8 32 64 128 256} c_s2mm_burst_size {16 2 4 8 32 64 128 256} \
    ] smartconnect {NUM_SI {2 1} NUM_MI 1} proc_sys_reset {} axis_dwidth_converter {
        S_TDATA_NUM_BYTES {1 *} M_TDATA_NUM_BYTES {2 *} HAS_TLAST {0 1} HAS_TKEEP {0 1}
    }]
    variable cells {}
    variable drivers {}
}

proc vivado::set_parameter {cell property value} {
    variable cells
    set name [regsub {^CONFIG\.} $property {}]
    # As Vivado does, it passes over a parameter that it does not know.
    if {![dict exists $cells $cell $name] || $name eq $property} {return}
    set allowed [dict get $::vivado::choices [dict get $cells $cell kind] $name]
    if {$value ni $allowed && !("*" in $allowed && [string is double -strict $value])} {
        error "$value is out of the range of $name"
    }
    dict set cells $cell $name $value
}

proc vivado::parameter {cell property} {
    variable cells
    set name [string map {CONFIG. "" ACT_FREQMHZ FREQMHZ} $property]
    if {[dict exists $cells $cell $name]} {dict get $cells $cell $name}
}

# Each pin of a cell, with its role and what it carries. A stream carries its width.
proc vivado::pins {cell} {
    set settings [dict get $::vivado::cells $cell]
    dict with settings {}
    switch $kind {
        zynq_ultra_ps_e {
            set pins {pl_resetn0 {out raw_reset}}
            if {$PSU__FPGA_PL0_ENABLE} {lappend pins pl_clk0 {out clock}}
            if {$PSU__USE__IRQ0} {lappend pins pl_ps_irq0 {in interrupt}}
            foreach {port pin way clock} {
                M_AXI_GP0 M_AXI_HPM0_FPD out maxihpm0_fpd_aclk  M_AXI_GP1 M_AXI_HPM1_FPD out maxihpm1_fpd_aclk
                M_AXI_GP2 M_AXI_HPM0_LPD out maxihpm0_lpd_aclk
                S_AXI_GP2 S_AXI_HP0_FPD in saxihp0_fpd_aclk  S_AXI_GP3 S_AXI_HP1_FPD in saxihp1_fpd_aclk
                S_AXI_GP5 S_AXI_HP3_FPD in saxihp3_fpd_aclk
            } {
                if {[set PSU__USE__$port]} {lappend pins $pin [list $way axi] $clock {in clock}}
            }
            return $pins
        }
        axi_dma {
            set pins [list M_AXIS_MM2S "out $c_m_axis_mm2s_tdata_width" S_AXIS_S2MM "in $c_s_axis_s2mm_tdata_width"]
            if {$c_include_sg} {lappend pins M_AXI_SG {out axi}}
            return [concat $pins {
                S_AXI_LITE {in axi} M_AXI_MM2S {out axi} M_AXI_S2MM {out axi} axi_resetn {in reset}
                s_axi_lite_aclk {in clock} m_axi_mm2s_aclk {in clock} m_axi_s2mm_aclk {in clock}
            }]
        }
        proc_sys_reset {return {slowest_sync_clk {in clock} ext_reset_in {in raw_reset} peripheral_aresetn {out reset}}}
        smartconnect {
            set pins {S00_AXI {in axi} M00_AXI {out axi}}
            if {$NUM_SI == 2} {lappend pins S01_AXI {in axi}}
        }
        axis_dwidth_converter {
            set pins [list S_AXIS "in [expr {8 * $S_TDATA_NUM_BYTES}]" M_AXIS "out [expr {8 * $M_TDATA_NUM_BYTES}]"]
        }
        module {}
    }
    concat $pins {aclk {in clock} aresetn {in reset}}
}

# Those of the module that was elaborated last, by the names of its ports.
proc vivado::module_pins {} {
    set pins {}
    dict for {port direction} [get ports] {
        set way [string tolower $direction]
        if {[regexp {^(\w+)_tvalid$} $port - bus]} {
            lappend pins $bus [list $way [llength [dict keys [get ports] ${bus}_tdata*]]]
        } elseif {[regexp {^(\w+)_arvalid$} $port - bus]} {
            lappend pins $bus [list $way axi]
        } elseif {$port eq "interrupt"} {
            lappend pins $port [list $way interrupt]
        }
    }
    return $pins
}

proc vivado::pin {path interface} {
    lassign [split $path /] cell name
    if {![dict exists $::vivado::cells $cell] || ![dict exists [pins $cell] $name]} {error "there is no pin $path"}
    set pin [dict get [pins $cell] $name]
    if {([lindex $pin 1] ni {clock reset raw_reset interrupt}) != $interface} {error "$path is the other kind of pin"}
    list $path {*}$pin
}

proc vivado::connect {from to} {
    variable drivers
    if {[lindex $from 1] ne "out" || [lindex $to 1] ne "in" || [lindex $from 2] ne [lindex $to 2]} {
        error "{$from} cannot drive {$to}"
    }
    if {[dict exists $drivers [lindex $to 0]]} {error "[lindex $to 0] has two drivers"}
    dict set drivers [lindex $to 0] [lindex $from 0]
}

proc vivado::validate {cell settings} {
    variable drivers
    dict for {name pin} [pins $cell] {
        if {"$cell/$name" ni $drivers} {error "$cell/$name is not connected"}
    }
    dict with settings {}
    if {$kind ne "axi_dma"} {return}
    foreach {way stream} [list mm2s $c_m_axis_mm2s_tdata_width s2mm $c_s_axis_s2mm_tdata_width] {
        set memory [set c_m_axi_${way}_data_width]
        if {$stream > $memory} {error "the stream of $way is wider than its memory side"}
        if {$memory / 8 * [set c_${way}_burst_size] > 4096} {error "a burst of $way is beyond 4 KB"}
    }
}

namespace eval vivado {
    command current_project project {} {} {list project}
    command get_board_parts project {-quiet -latest_file_version} pattern {
        if {$fault ne "board"} {lsearch -all -inline xilinx.com:zcu104:part0:1.1 $pattern}
    }
    command create_bd_design project {} design {put design $design; put stage designing}
    command create_bd_cell designing {-type= -vlnv= -reference=} cell {
        if {$o(-type) eq "module"} {
            elaborate $o(-reference)
            set settings [list kind module pins [module_pins]]
        } elseif {$o(-type) eq "ip" && [regexp {^xilinx\.com:ip:(\w+)$} $o(-vlnv) - kind]} {
            set settings [dict map {key allowed} [dict get $::vivado::choices $kind] {lindex $allowed 0}]
            dict set settings kind $kind
        } else {
            error "unknown kind of cell"
        }
        dict set ::vivado::cells $cell $settings
        list [list cell $cell]
    }
    command apply_bd_automation designing {-rule= -config=} cell {
        dict get [get given] project board_part
        dict get $o(-config) apply_board_preset
        if {$o(-rule) ne "xilinx.com:bd_rule:[parameter [lindex $cell 0 1] kind]"} {error "no rule $o(-rule)"}
    }
    command get_bd_pins designing {} path {pin $path 0}
    command get_bd_intf_pins designing {} path {pin $path 1}
    command connect_bd_net designing {} {from to} {connect $from $to}
    command connect_bd_intf_net designing {} {from to} {connect $from $to}
    command assign_bd_address designing {} {} {put stage addressed}
    command validate_bd_design addressed {} {} {
        dict for {cell settings} $::vivado::cells {validate $cell $settings}
        put stage validated
    }
    command save_bd_design validated {} {} {put stage project}
    command get_files project {} file {dict get [list [get design].bd design] $file}
    command generate_target project {} {target file} {
        set lines [lmap {to from} $::vivado::drivers {list $from drives $to}]
        dict for {cell settings} $::vivado::cells {
            dict for {key value} $settings {lappend lines [list $cell $key $value]}
        }
        set folder [get project].[expr {$fault eq "2019" ? "srcs" : "gen"}]/sources_1/bd/[get design]/hw_handoff
        file mkdir $folder
        spill $folder/[get design].hwh [join $lines \n]
    }
    command make_wrapper project {-files= -top -import} {} {
        require_kind design $o(-files)
        if {[info exists o(-import)]} {put verilog "[get verilog]\nmodule [get design]_wrapper ();"}
    }
    command get_runs * {} run {dict get {impl_1 run} $run}
    command launch_runs project -jobs= run {
        if {[get top] ne "[get design]_wrapper"} {error "the top is not the block design's wrapper"}
        get_runs $run
        put stage running
    }
    command wait_on_run running {} run {put stage implemented}
    command open_run implemented {} run {put out_of_context 0; put stage routed}
}
