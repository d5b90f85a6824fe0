// The value of `now`, CYCLES cycles ago. Every harness gets this module, and these macros: DUT, the module under
// proof; CYCLES, how far the proof looks back; and <PORT>_WIDTH for each port.
module past #(parameter WIDTH = 1, CYCLES = `CYCLES) (input clk, input [WIDTH-1:0] now, output [WIDTH-1:0] then);
    if (CYCLES == 0) begin
        assign then = now;
    end else begin
        reg [WIDTH-1:0] last;
        always @(posedge clk) last <= now;
        past #(WIDTH, CYCLES - 1) earlier (clk, last, then);
    end
endmodule
