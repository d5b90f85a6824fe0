// For every x from LOW to HIGH, y is congruent to x; with LEAST it is the residue from 0 up.
module harness (input clk, input `X_SIGN [`X_WIDTH-1:0] x);
    localparam WIDE = (`X_WIDTH > `Y_WIDTH ? `X_WIDTH : `Y_WIDTH) + 3;
    localparam signed [WIDE-1:0] M = `MODULUS;
    wire `X_SIGN [`X_WIDTH-1:0] x_then;
    wire `Y_SIGN [`Y_WIDTH-1:0] y;
    `DUT dut (.clk(clk), .x(x), .y(y));
    past #(`X_WIDTH) x_past (clk, x, x_then);

    wire signed [WIDE-1:0] given = x_then, result = y, rest = (given - result) % M;
    always @* begin
        assume (`LOW <= given && given <= `HIGH);
        congruent: assert (rest == 0);
        if (`LEAST) reduced: assert (result < M);
    end
endmodule
