// The handshake rules of AXI4 on each channel that `gemm` drives, whatever its inputs and its datapath do.
module harness (
    input aclk, aresetn,
    input [11:0] c_awaddr, c_araddr, input [31:0] c_wdata, input [3:0] c_wstrb,
    input c_awvalid, c_wvalid, c_bready, c_arvalid, c_rready,
    input [1:0] arready, rid, rlast, rvalid, input [3:0] rresp, input [255:0] rdata,
    input awready, wready, bid, bvalid, input [1:0] bresp
);
    localparam ADDRESS = 1 + 64 + 8 + 3 + 2 + 1 + 4 + 3 + 4;
    wire [ADDRESS-1:0] ar0, ar1, aw;
    wire [128+16:0] w;
    wire [33:0] c_r;
    wire [1:0] c_b, arvalid, rready;
    wire awvalid, wvalid, bready, c_rvalid, c_bvalid;

`define ADDRESS_CHANNEL(name, word) \
    .name``id(word[0]), .name``addr(word[64:1]), .name``len(word[72:65]), .name``size(word[75:73]), \
    .name``burst(word[77:76]), .name``lock(word[78]), .name``cache(word[82:79]), .name``prot(word[85:83]), \
    .name``qos(word[89:86])
`define READ_PORT(name, word, n) \
    `ADDRESS_CHANNEL(name``_ar, word), .name``_arvalid(arvalid[n]), .name``_arready(arready[n]), .name``_rid(rid[n]), \
    .name``_rdata(rdata[128*n +: 128]), .name``_rresp(rresp[2*n +: 2]), .name``_rlast(rlast[n]), \
    .name``_rvalid(rvalid[n]), .name``_rready(rready[n])

    `DUT dut (
        .aclk, .aresetn,
        .s_axi_control_awaddr(c_awaddr), .s_axi_control_awvalid(c_awvalid),
        .s_axi_control_wdata(c_wdata), .s_axi_control_wstrb(c_wstrb), .s_axi_control_wvalid(c_wvalid),
        .s_axi_control_bresp(c_b), .s_axi_control_bvalid(c_bvalid), .s_axi_control_bready(c_bready),
        .s_axi_control_araddr(c_araddr), .s_axi_control_arvalid(c_arvalid),
        .s_axi_control_rdata(c_r[31:0]), .s_axi_control_rresp(c_r[33:32]),
        .s_axi_control_rvalid(c_rvalid), .s_axi_control_rready(c_rready),
`ifdef M_AXI_DATA1_ARVALID_WIDTH
        `READ_PORT(m_axi_data1, ar1, 1),
`endif
        `READ_PORT(m_axi_data0, ar0, 0),
        `ADDRESS_CHANNEL(m_axi_data0_aw, aw), .m_axi_data0_awvalid(awvalid), .m_axi_data0_awready(awready),
        .m_axi_data0_wdata(w[127:0]), .m_axi_data0_wstrb(w[143:128]), .m_axi_data0_wlast(w[144]),
        .m_axi_data0_wvalid(wvalid), .m_axi_data0_wready(wready),
        .m_axi_data0_bid(bid), .m_axi_data0_bresp(bresp), .m_axi_data0_bvalid(bvalid), .m_axi_data0_bready(bready)
    );

    reg running;
    always @(posedge aclk) running <= aresetn;

`ifdef M_AXI_DATA1_ARVALID_WIDTH
    channel #(ADDRESS) read_address1 (aclk, running, arvalid[1], arready[1], ar1);
    always @* second_port_takes_its_data: assert (rready[1]);
`endif
    channel #(ADDRESS) read_address0 (aclk, running, arvalid[0], arready[0], ar0);
    channel #(ADDRESS) write_address (aclk, running, awvalid, awready, aw);
    channel #(145) write_data (aclk, running, wvalid, wready, w);
    channel #(34) register_data (aclk, running, c_rvalid, c_rready, c_r);
    channel #(2) register_response (aclk, running, c_bvalid, c_bready, c_b);
    always @* never_stalls_the_memory: assert (rready[0] && bready);
endmodule

module channel #(parameter WIDTH = 1) (input aclk, running, valid, ready, input [WIDTH-1:0] data);
    reg [WIDTH-1:0] offered;
    reg stalled;
    always @(posedge aclk) begin
        offered <= data;
        stalled <= valid && !ready;
    end
    always @* begin
        stable_while_stalled: assert (!(running && stalled) || (valid && data == offered));
        silent_in_reset: assert (running || !valid);
    end
endmodule
