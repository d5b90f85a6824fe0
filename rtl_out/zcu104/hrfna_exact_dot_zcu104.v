// The pins and clock buffers of the ZCU104 around the self-test of hrfna_exact_dot.

`timescale 1ns / 1ps
`default_nettype none

module hrfna_exact_dot_zcu104 #(
    parameter CLOCK_DIVIDE = 1  // 1 to 8: the test runs at 300 MHz over this
) (
    input  wire clk_300_p,
    input  wire clk_300_n,
    input  wire cpu_reset,
    output wire [3:0] led  // from 0 up: heartbeat, done, pass, fail
);

wire clk_300;
wire clk;

IBUFDS clock_pins (.I(clk_300_p), .IB(clk_300_n), .O(clk_300));

generate
    if (CLOCK_DIVIDE == 1) begin: whole
        BUFG clock_buffer (.I(clk_300), .O(clk));
    end else begin: divided
        BUFGCE_DIV #(.BUFGCE_DIVIDE(CLOCK_DIVIDE)) clock_buffer (.I(clk_300), .CE(1'b1), .CLR(1'b0), .O(clk));
    end
endgenerate

hrfna_exact_dot_selftest selftest (
    .clk(clk),
    .button(cpu_reset),
    .heartbeat(led[0]),
    .done(led[1]),
    .passed(led[2]),
    .failed(led[3])
);

endmodule

`default_nettype wire
