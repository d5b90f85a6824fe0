// An AXI4-Lite slave answers each request once, never before it has all of it, and without needless delay.
module harness (
    input clk, reset, bus_awvalid, bus_wvalid, bus_bready, bus_arvalid, bus_rready,
    input [11:0] bus_awaddr, bus_araddr, input [31:0] bus_wdata, value, input [3:0] bus_wstrb
);
    wire bus_awready, bus_wready, bus_bvalid, bus_arready, bus_rvalid;
    `DUT dut (
        .clk, .reset, .bus_awaddr, .bus_awvalid, .bus_awready, .bus_wdata, .bus_wstrb, .bus_wvalid, .bus_wready,
        .bus_bvalid, .bus_bready, .bus_araddr, .bus_arvalid, .bus_arready, .bus_rvalid, .bus_rready, .value
    );

    // What has been taken, and not yet answered.
    reg [2:0] addresses = 0, words = 0, reads = 0;
    reg write_overdue = 0, read_overdue = 0;
    wire written = bus_bvalid && bus_bready, was_read = bus_rvalid && bus_rready;
    always @(posedge clk) begin
        addresses <= reset ? 0 : addresses + (bus_awvalid && bus_awready) - written;
        words <= reset ? 0 : words + (bus_wvalid && bus_wready) - written;
        reads <= reset ? 0 : reads + (bus_arvalid && bus_arready) - was_read;
        write_overdue <= !reset && addresses != 0 && words != 0 && !bus_bvalid;
        read_overdue <= !reset && reads != 0 && !bus_rvalid;
    end

    always @* begin
        one_response_for_each_write: assert (addresses == !bus_awready + bus_bvalid && words == !bus_wready + bus_bvalid);
        one_response_for_each_read: assert (reads == !bus_arready + bus_rvalid);
        nothing_withheld: assert ((bus_bvalid || !write_overdue) && (bus_rvalid || !read_overdue));
    end
endmodule
