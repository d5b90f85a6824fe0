# The flow that builds a PYNQ overlay for the ZCU104: the processor and one kernel, on one clock. A kernel with streams
# gets an AXI DMA.

source [file join [file dirname [info script]] flow.tcl]

namespace eval hrfna {
    # The limits of the processor's AXI ports.
    variable port_mhz 333
    variable port_bits 128
    # Each cell, and the parameters that it was given.
    variable configured {}
}

# Leaves <top>.bit, <top>.hwh and the driver in `out`, if timing is met.
proc hrfna::overlay {settings} {
    variable port_mhz
    dict with settings {}
    if {$clock_mhz > $port_mhz} {
        error "the processor's ports run at up to $port_mhz MHz, so clock_mhz must be no more"
    }
    stage design
    # Short names, since Vivado on Windows fails on paths of more than 260 characters.
    set project [file join $out p]
    create_project -force -part $part p $project
    set boards [get_board_parts -quiet -latest_file_version *:zcu104:*]
    if {![llength $boards]} {
        error "the ZCU104's board files are missing; install them from Tools > Vivado Store"
    }
    set_property board_part [lindex $boards end] [current_project]
    add_files -norecurse $sources
    update_compile_order -fileset sources_1
    block_design $settings
    generate_target all [get_files system.bd]
    make_wrapper -files [get_files system.bd] -top -import
    set_property top system_wrapper [current_fileset]
    update_compile_order -fileset sources_1
    # Before 2020.2, Vivado kept what it generates among the sources.
    set handoff [glob -nocomplain -directory $project {p.{gen,srcs}/sources_1/bd/system/hw_handoff/system.hwh}]
    if {[llength $handoff] != 1} {
        error "Vivado did not write system.hwh"
    }

    stage implementation
    set_property strategy Performance_ExplorePostRoutePhysOpt [get_runs impl_1]
    launch_runs impl_1 -jobs 4
    wait_on_run impl_1
    if {[get_property PROGRESS [get_runs impl_1]] ne "100%"} {
        error "synthesis or implementation failed; the logs are in [file normalize [file join $project p.runs]]"
    }
    open_run impl_1
    # PYNQ finds the description by the name of the bitstream.
    lassign [list [file join $out $top.bit] [file join $out $top.hwh] [file join $out [file tail $driver]]] bit hwh py
    report_and_judge $out $bit $hwh $py
    stage bitstream
    write_bitstream -force $bit
    file copy -- [lindex $handoff 0] $hwh
    file copy -- $driver $py
    close_project
    puts "hrfna: copy $top.bit, $top.hwh and [file tail $py] from [file normalize $out] to the board"
}

proc hrfna::block_design {settings} {
    variable clocked {ps/maxihpm0_fpd_aclk reset/slowest_sync_clk}
    variable resettable {}
    dict with settings {}
    create_bd_design system

    set ps [add_ip zynq_ultra_ps_e ps]
    apply_bd_automation -rule xilinx.com:bd_rule:zynq_ultra_ps_e -config {apply_board_preset "1"} $ps
    # M_AXI_GP0 is HPM0. PYNQ assumes that the clock comes from IOPLL.
    configure $ps \
        PSU__USE__M_AXI_GP0 1 PSU__USE__M_AXI_GP1 0 PSU__USE__M_AXI_GP2 0 \
        PSU__FPGA_PL0_ENABLE 1 PSU__CRL_APB__PL0_REF_CTRL__SRCSEL IOPLL \
        PSU__CRL_APB__PL0_REF_CTRL__FREQMHZ $clock_mhz
    puts "hrfna: the overlay runs at [get_property CONFIG.PSU__CRL_APB__PL0_REF_CTRL__ACT_FREQMHZ $ps] MHz"
    add_ip proc_sys_reset reset

    if {[info exists masters]} {
        add_masters $ps $cell $masters
    } else {
        add_streams $ps $cell $input_bits $dma_bits $output_bits
    }

    drive ps/pl_clk0 $clocked
    drive ps/pl_resetn0 reset/ext_reset_in
    drive reset/peripheral_aresetn $resettable
    assign_bd_address
    validate_bd_design
    require_parameters
    save_bd_design
}

# A kernel that reads and writes memory by itself. PYNQ names its registers after the cell: overlay.gemm.
proc hrfna::add_masters {ps cell masters} {
    variable port_bits
    create_bd_cell -type module -reference $cell gemm
    share_clock gemm/aclk gemm/aresetn
    interconnect control ps/M_AXI_HPM0_FPD gemm/s_axi_control
    # HP0 and HP3 have different ports of the DDR controller. HP1 and HP2 share one.
    foreach master $masters port [lrange {0 3} 0 [llength $masters]-1] {
        interconnect memory$port gemm/$master [memory_port $ps $port $port_bits]
    }
    configure $ps PSU__USE__IRQ0 1
    drive gemm/interrupt ps/pl_ps_irq0
}

# A kernel with streams, behind an AXI DMA.
proc hrfna::add_streams {ps cell input_bits dma_bits output_bits} {
    # The DMA's memory side is at least 32 bits wide, and no narrower than its stream.
    set read_bits [expr {max(32, $dma_bits)}]
    configure [add_ip axi_dma dma] \
        c_include_sg 0 c_sg_length_width 26 \
        c_m_axi_mm2s_data_width $read_bits c_m_axis_mm2s_tdata_width $dma_bits c_mm2s_burst_size [burst $read_bits] \
        c_m_axi_s2mm_data_width $output_bits c_s_axis_s2mm_tdata_width $output_bits \
        c_s2mm_burst_size [burst $output_bits]
    share_clock {dma/s_axi_lite_aclk dma/m_axi_mm2s_aclk dma/m_axi_s2mm_aclk} dma/axi_resetn
    create_bd_cell -type module -reference $cell kernel
    share_clock kernel/aclk kernel/aresetn

    interconnect control ps/M_AXI_HPM0_FPD dma/S_AXI_LITE
    interconnect reads dma/M_AXI_MM2S [memory_port $ps 0 $read_bits]
    interconnect writes dma/M_AXI_S2MM [memory_port $ps 1 $output_bits]
    if {$dma_bits == $input_bits} {
        join_interfaces dma/M_AXIS_MM2S kernel/s_axis
    } else {
        configure [add_ip axis_dwidth_converter widen] \
            S_TDATA_NUM_BYTES [expr {$dma_bits / 8}] M_TDATA_NUM_BYTES [expr {$input_bits / 8}] HAS_TLAST 1 HAS_TKEEP 1
        join_interfaces dma/M_AXIS_MM2S widen/S_AXIS widen/M_AXIS kernel/s_axis
        share_clock widen/aclk widen/aresetn
    }
    join_interfaces kernel/m_axis dma/S_AXIS_S2MM
}

# Enables HP0, HP1, HP2 or HP3, which the parameters call GP2 to GP5, and gives its interface.
proc hrfna::memory_port {ps number bits} {
    variable port_bits
    set general [expr {$number + 2}]
    configure $ps PSU__USE__S_AXI_GP$general 1 PSU__SAXIGP${general}__DATA_WIDTH [expr {min($port_bits, $bits)}]
    share_clock ps/saxihp${number}_fpd_aclk {}
    return ps/S_AXI_HP${number}_FPD
}

proc hrfna::interconnect {name master slave} {
    configure [add_ip smartconnect $name] NUM_SI 1 NUM_MI 1
    join_interfaces $master $name/S00_AXI $name/M00_AXI $slave
    share_clock $name/aclk $name/aresetn
}

proc hrfna::share_clock {clocks resets} {
    variable clocked
    variable resettable
    lappend clocked {*}$clocks
    lappend resettable {*}$resets
}

# The beats of a burst, which AXI keeps within 4 KB.
proc hrfna::burst {bits} {
    expr {min(64, 4096 * 8 / $bits)}
}

proc hrfna::add_ip {kind name} {
    create_bd_cell -type ip -vlnv xilinx.com:ip:$kind $name
}

proc hrfna::configure {cell args} {
    variable configured
    set pairs {}
    foreach {name value} $args {
        lappend pairs CONFIG.$name $value
    }
    set_property -dict $pairs $cell
    lappend configured $cell $pairs
}

# Vivado only warns of a parameter that it does not know, or will not change.
proc hrfna::require_parameters {} {
    variable configured
    foreach {cell pairs} $configured {
        foreach {name value} $pairs {
            if {[set found [get_property $name $cell]] != $value} {
                error "$name of $cell is \"$found\" in place of $value"
            }
        }
    }
}

proc hrfna::join_interfaces {args} {
    foreach {master slave} $args {
        connect_bd_intf_net [get_bd_intf_pins $master] [get_bd_intf_pins $slave]
    }
}

proc hrfna::drive {source pins} {
    foreach pin $pins {
        connect_bd_net [get_bd_pins $source] [get_bd_pins $pin]
    }
}
