// The rules of AXI4-Stream on a kernel's output, whatever its inputs and its datapath do.
module harness (
    input aclk, aresetn, s_axis_tvalid, s_axis_tlast, m_axis_tready,
    input [`S_AXIS_TDATA_WIDTH-1:0] s_axis_tdata, input [`S_AXIS_TKEEP_WIDTH-1:0] s_axis_tkeep
);
    wire valid, last;
    wire [`M_AXIS_TDATA_WIDTH-1:0] data;
    `DUT dut (
        .aclk, .aresetn, .s_axis_tvalid, .s_axis_tlast, .s_axis_tdata, .s_axis_tkeep,
        .m_axis_tready, .m_axis_tvalid(valid), .m_axis_tlast(last), .m_axis_tdata(data)
    );

    reg [`CYCLES-1:0] running;
    reg [`M_AXIS_TDATA_WIDTH:0] offered;
    reg stalled;
    always @(posedge aclk) begin
        running <= {running, aresetn};
        offered <= {last, data};
        stalled <= valid && !m_axis_tready;
    end
    always @* begin
        stable_while_stalled: assert (!(&running && stalled) || (valid && {last, data} == offered));
        silent_in_reset: assert (running != 0 || !valid);
    end
endmodule
