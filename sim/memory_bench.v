// Runs a kernel with AXI4 masters against a model of a board's memory, with a driver at the other end of a pipe.
//
// Defines: TOP; TWO_PORTS if it has m_axi_data1; BASE, the address of the memory's first byte.
// The memory is memory.hex, a line of 32 digits for each 16 bytes. All other addresses answer DECERR. The driver may
// change the file between two commands.
// A command on standard input is "write offset value", where `write` is 1 or 0. It takes ACCESS cycles, and is
// answered by "V value cycles quiet": the cycles so far, and those since anything last moved.
// Each word that the kernel's matmul gives is printed as "O word".
`timescale 1ns / 1ps

`ifdef VERILATOR
module memory_bench (input wire aclk);  // bench_main.cpp drives it, which is faster than a delay
`else
module memory_bench;
    reg aclk = 0;
    always #1 aclk = !aclk;
`endif
    // The rules of the model, which docs/gemm.md explains.
    localparam LATENCY = 64, BURSTS = 8, BYTES_A_CYCLE = 40, LINE = 64, ACCESS = 200;
    localparam OKAY = 2'd0, DECERR = 2'd3, STDIN = 32'h8000_0000, LINE_LENGTH = 33;

    reg aresetn = 0;
    reg [11:0] offset = 0;
    reg [31:0] value = 0;
    reg c_awvalid = 0, c_wvalid = 0, c_arvalid = 0;
    wire c_awready, c_wready, c_arready, c_bvalid, c_rvalid;
    wire [31:0] c_rdata;

    // Each read signal has a part for each port.
    wire [127:0] araddr;
    wire [15:0] arlen;
    wire [1:0] arvalid, rready;
    reg [1:0] arready = 0, rvalid = 0, rlast = 0;
    reg [3:0] rresp = 0;
    reg [255:0] rdata = 0;
    wire [63:0] awaddr;
    wire [7:0] awlen;
    wire [127:0] wdata;
    wire [15:0] wstrb;
    wire awvalid, wvalid, wlast, bready;
    reg awready = 0, wready = 0, bvalid = 0;
    reg [1:0] bresp = 0;

    `TOP dut (
        .aclk(aclk), .aresetn(aresetn),
        .s_axi_control_awaddr(offset), .s_axi_control_awvalid(c_awvalid), .s_axi_control_awready(c_awready),
        .s_axi_control_wdata(value), .s_axi_control_wstrb(4'hf),
        .s_axi_control_wvalid(c_wvalid), .s_axi_control_wready(c_wready),
        .s_axi_control_bvalid(c_bvalid), .s_axi_control_bready(1'b1),
        .s_axi_control_araddr(offset), .s_axi_control_arvalid(c_arvalid), .s_axi_control_arready(c_arready),
        .s_axi_control_rdata(c_rdata), .s_axi_control_rvalid(c_rvalid), .s_axi_control_rready(1'b1),
`ifdef TWO_PORTS
        .m_axi_data1_araddr(araddr[127:64]), .m_axi_data1_arlen(arlen[15:8]),
        .m_axi_data1_arvalid(arvalid[1]), .m_axi_data1_arready(arready[1]),
        .m_axi_data1_rid(1'b0), .m_axi_data1_rdata(rdata[255:128]), .m_axi_data1_rresp(rresp[3:2]),
        .m_axi_data1_rlast(rlast[1]), .m_axi_data1_rvalid(rvalid[1]), .m_axi_data1_rready(rready[1]),
`endif
        .m_axi_data0_araddr(araddr[63:0]), .m_axi_data0_arlen(arlen[7:0]),
        .m_axi_data0_arvalid(arvalid[0]), .m_axi_data0_arready(arready[0]),
        .m_axi_data0_rid(1'b0), .m_axi_data0_rdata(rdata[127:0]), .m_axi_data0_rresp(rresp[1:0]),
        .m_axi_data0_rlast(rlast[0]), .m_axi_data0_rvalid(rvalid[0]), .m_axi_data0_rready(rready[0]),
        .m_axi_data0_awaddr(awaddr), .m_axi_data0_awlen(awlen),
        .m_axi_data0_awvalid(awvalid), .m_axi_data0_awready(awready),
        .m_axi_data0_wdata(wdata), .m_axi_data0_wstrb(wstrb), .m_axi_data0_wlast(wlast),
        .m_axi_data0_wvalid(wvalid), .m_axi_data0_wready(wready),
        .m_axi_data0_bid(1'b0), .m_axi_data0_bresp(bresp), .m_axi_data0_bvalid(bvalid), .m_axi_data0_bready(bready)
    );
`ifndef TWO_PORTS
    assign {araddr[127:64], arlen[15:8], arvalid[1], rready[1]} = 0;
`endif

    integer file, status, elapsed = 0, quiet = 0;
    reg [63:0] now = 0, cycles = 0;

    // The file

    reg [127:0] word;
    reg found;

    task seek(input [63:0] address);
        status = $fseek(file, (address - `BASE) / 16 * LINE_LENGTH, 0);
    endtask

    task fetch(input [63:0] address);
        begin
            found = address >= `BASE && (address - `BASE) / 16 * LINE_LENGTH < 64'h7fff_ffff;
            if (found) begin
                seek(address);
                status = $fscanf(file, "%h", word);
                found = status == 1;
            end
            if (!found) word = 0;
        end
    endtask

    // The bursts under way. Ways 0 and 1 are the read ports, and way 2 writes. Each has a ring of BURSTS entries, of
    // which `begun` have been announced, `moved` have had all their data, and `ended` are over.

    localparam WRITES = 2;
    reg [63:0] next_address [0:3*BURSTS-1], due [0:3*BURSTS-1];
    reg [8:0] beats_left [0:3*BURSTS-1];
    reg failed [0:3*BURSTS-1];
    integer begun [0:2], moved [0:2], ended [0:2];
    reg [2:0] paid = 0;  // for the line of the next beat
    integer allowance = 0, way, turn, entry, lane;

    task announce(input integer own, input [63:0] address, input [7:0] length);
        begin
            entry = own * BURSTS + begun[own] % BURSTS;
            next_address[entry] = address;
            beats_left[entry] = length + 1;
            due[entry] = now + LATENCY - 1;
            failed[entry] = 0;
            begun[own] = begun[own] + 1;
        end
    endtask

    task step(input integer own);
        begin
            next_address[entry] = next_address[entry] + 16;
            beats_left[entry] = beats_left[entry] - 1;
            if (beats_left[entry] == 0) moved[own] = moved[own] + 1;
            if (beats_left[entry] == 0 || next_address[entry] % LINE == 0) paid[own] = 0;
            quiet = 0;
        end
    endtask

    task pay(input integer own);
        if (!paid[own] && allowance >= LINE) begin
            allowance = allowance - LINE;
            paid[own] = 1;
        end
    endtask

    task serve_reads(input integer port);
        begin
            if (arvalid[port] && arready[port]) announce(port, araddr[64*port +: 64], arlen[8*port +: 8]);
            if (rvalid[port] && rready[port] && rlast[port]) ended[port] = ended[port] + 1;
            arready[port] <= begun[port] - ended[port] < BURSTS;
            if (!rvalid[port] || rready[port]) begin
                rvalid[port] <= 0;
                entry = port * BURSTS + moved[port] % BURSTS;
                if (moved[port] < begun[port] && now >= due[entry]) pay(port);
                if (paid[port]) begin
                    fetch(next_address[entry]);
                    rdata[128*port +: 128] <= word;
                    rresp[2*port +: 2] <= found ? OKAY : DECERR;
                    rlast[port] <= beats_left[entry] == 1;
                    rvalid[port] <= 1;
                    step(port);
                end
            end
        end
    endtask

    task serve_writes;
        begin
            if (awvalid && awready) announce(WRITES, awaddr, awlen);
            if (wvalid && wready) begin
                entry = WRITES * BURSTS + moved[WRITES] % BURSTS;
                fetch(next_address[entry]);
                for (lane = 0; lane < 16; lane = lane + 1) if (wstrb[lane]) word[8*lane +: 8] = wdata[8*lane +: 8];
                if (found) begin
                    seek(next_address[entry]);
                    $fwrite(file, "%h", word);
                end
                if (!found || wlast != (beats_left[entry] == 1)) failed[entry] = 1;
                due[entry] = now + LATENCY - 1;
                step(WRITES);
            end
            if (moved[WRITES] < begun[WRITES]) pay(WRITES);
            wready <= paid[WRITES];
            if (bvalid && bready) ended[WRITES] = ended[WRITES] + 1;
            entry = WRITES * BURSTS + ended[WRITES] % BURSTS;
            bvalid <= ended[WRITES] < moved[WRITES] && now >= due[entry];
            bresp <= ended[WRITES] < moved[WRITES] && failed[entry] ? DECERR : OKAY;
            awready <= begun[WRITES] - ended[WRITES] < BURSTS;
        end
    endtask

    // The driver's accesses. Each reaches the kernel halfway through its cycles. While there is no job,
    // waiting changes nothing, so those cycles are counted and not simulated.

    reg [31:0] write, next_offset, next_value, answer = 0;
    reg answered = 1;

    task skip_until(input integer goal);
        if (!dut.start && elapsed < goal) begin
            cycles = cycles + goal - elapsed;
            elapsed = goal;
        end
    endtask

    task serve_driver;
        begin
            if (c_awready) c_awvalid <= 0;
            if (c_wready) c_wvalid <= 0;
            if (c_arready) c_arvalid <= 0;
            if (c_rvalid) answer = c_rdata;
            if (c_rvalid || c_bvalid) answered = 1;
            if (answered && cycles != 0) skip_until(ACCESS);
            if (cycles == 0 || (answered && elapsed >= ACCESS)) begin
                if (cycles != 0) begin
                    $fclose(file);
                    $display("V %h %0d %0d", answer, cycles, quiet);
                    $fflush;
                end
                status = $fscanf(STDIN, "%h %h %h", write, next_offset, next_value);
                if (status != 3) $finish;
                file = $fopen("memory.hex", "r+");
                answered = 0;
                elapsed = 0;
            end
            skip_until(ACCESS / 2);
            if (elapsed == ACCESS / 2) begin
                {offset, value} <= {next_offset[11:0], next_value};
                {c_awvalid, c_wvalid, c_arvalid} <= {write[0], write[0], !write[0]};
            end
            elapsed = elapsed + 1;
            cycles = cycles + 1;
        end
    endtask

    initial begin
        for (way = 0; way < 3; way = way + 1) {begun[way], moved[way], ended[way]} = 0;
    end

    always @(posedge aclk) begin
        now = now + 1;
        aresetn <= now > 16;
        if (aresetn) begin
            quiet = quiet + 1;
            serve_driver;
            // What is not used is lost, but for enough to make up a line.
            allowance = (allowance < LINE ? allowance : LINE) + BYTES_A_CYCLE;
            for (turn = 0; turn < 3; turn = turn + 1) begin
                way = (now + turn) % 3;
                if (way == WRITES) serve_writes;
                else serve_reads(way);
            end
            if (dut.matmul.m_axis_tvalid && dut.matmul.m_axis_tready) begin
                $display("O %h", dut.matmul.m_axis_tdata);
                quiet = 0;
            end
        end
    end
endmodule
