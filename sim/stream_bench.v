// Drives any kernel from a file, with no Python in the loop, and prints what comes out.
//
// Defines: TOP, IN_WIDTH, OUT_WIDTH. Each line of beats.hex is "last keep data".
// Plusargs: +outputs=N ends the run after N output beats; +patience=N ends it after N cycles without a
// transfer; +gaps=N and +stalls=N idle the source and the sink in N of 256 cycles, from +seed=N.
// Prints "O cycle last data" for each output beat, counting cycles from the first input beat, and now and
// then "P beats cycles".
`timescale 1ns / 1ps

`ifdef VERILATOR
module stream_bench (input wire aclk);  // bench_main.cpp drives it, which is faster than a delay
`else
module stream_bench;
    reg aclk = 0;
    always #1 aclk = !aclk;
`endif
    reg aresetn = 0;
    reg [`IN_WIDTH-1:0] in_data = 0, next_data;
    reg [`IN_WIDTH/8-1:0] in_keep = 0, next_keep;
    reg in_valid = 0, in_last = 0, next_last, out_ready = 0;
    wire in_ready, out_valid, out_last;
    wire [`OUT_WIDTH-1:0] out_data;

    `TOP dut (
        .aclk(aclk), .aresetn(aresetn),
        .s_axis_tdata(in_data), .s_axis_tkeep(in_keep), .s_axis_tlast(in_last),
        .s_axis_tvalid(in_valid), .s_axis_tready(in_ready),
        .m_axis_tdata(out_data), .m_axis_tlast(out_last), .m_axis_tvalid(out_valid), .m_axis_tready(out_ready)
    );

    integer file, fields = 3, gaps, stalls, report;
    reg [31:0] random;
    reg [63:0] outputs, patience, ticks = 0, cycles = 0, quiet = 0, sent = 0;

    initial begin
        file = $fopen("beats.hex", "r");
        if (!$value$plusargs("outputs=%d", outputs)) outputs = 1;
        if (!$value$plusargs("patience=%d", patience)) patience = 100000;
        if (!$value$plusargs("gaps=%d", gaps)) gaps = 0;
        if (!$value$plusargs("stalls=%d", stalls)) stalls = 0;
        if (!$value$plusargs("seed=%d", random)) random = 1;
        if (!$value$plusargs("report=%d", report)) report = 255;
    end

    always @(posedge aclk) begin
        ticks <= ticks + 1;
        aresetn <= ticks >= 16;
        random <= random * 32'd1664525 + 32'd1013904223;
        if (aresetn) begin
            quiet <= quiet + 1;
            if (sent != 0 || (in_valid && in_ready)) cycles <= cycles + 1;
            if (in_valid && in_ready) begin
                sent <= sent + 1;
                quiet <= 0;
            end
            if (!in_valid || in_ready) begin
                in_valid <= 0;
                if (random[31:24] >= gaps && fields == 3) begin
                    fields = $fscanf(file, "%h %h %h\n", next_last, next_keep, next_data);
                    if (fields == 3) {in_valid, in_last, in_keep, in_data} <= {1'b1, next_last, next_keep, next_data};
                end
            end
            out_ready <= random[23:16] >= stalls;
            if (out_valid && out_ready) begin
                $display("O %0d %b %h", cycles + 1, out_last, out_data);
                quiet <= 0;
                outputs <= outputs - 1;
                if (outputs == 1) $finish;
            end
            if ((ticks & report) == 0) begin
                $display("P %0d %0d", sent, cycles);
                $fflush;
            end
            if (quiet > patience) $finish;
        end
    end
endmodule
