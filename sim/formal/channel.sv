// One channel of a modular adder or, with MULTIPLIES, a multiplier, whatever the other channels hold.
// With LEAST, operands and result are residues from 0 up; otherwise they are any signed representatives.
// A CONSTANT b has no input register, so it must stay for a second cycle.
module harness (
    input clk, input subtract, input [`A_BITS-1:0] a, input [`B_BITS-1:0] b,
    input [`A_LOW:0] below_a, input [`B_LOW:0] below_b, input [`A_WIDTH-1:0] above_a, input [`B_WIDTH-1:0] above_b
);
    localparam WIDE = (`A_BITS + `B_BITS > `Y_BITS ? `A_BITS + `B_BITS : `Y_BITS) + 3;
    localparam signed [WIDE-1:0] M = `MODULUS;
    wire [2*`A_WIDTH:0] a_word = {above_a, a, below_a};
    wire [2*`B_WIDTH:0] b_word = {above_b, b, below_b};
    wire [`Y_WIDTH-1:0] y_word;
    wire `SIGN [`A_BITS-1:0] a_then;
    wire `SIGN [`B_BITS-1:0] b_then, b_after;
    wire `SIGN [`Y_BITS-1:0] y = y_word[`Y_LOW +: `Y_BITS];
    wire subtracted;
    past #(`A_BITS) a_past (clk, a, a_then);
    past #(`B_BITS) b_past (clk, b, b_then);
    past #(`B_BITS, `CYCLES - 1) b_later (clk, b, b_after);
    past subtract_past (clk, subtract, subtracted);

    wire signed [WIDE-1:0] left = a_then, right = b_then, result = y;
    wire signed [WIDE-1:0] exact, rest = (exact - result) % M;
    if (`MULTIPLIES) begin
        `DUT dut (.clk, .a(a_word[`A_WIDTH:1]), .b(b_word[`B_WIDTH:1]), .y(y_word));
        wire `SIGN [`A_BITS+`B_BITS-1:0] product = a_then * b_then;
        assign exact = product;
    end else begin
        `DUT dut (.clk, .a(a_word[`A_WIDTH:1]), .b(b_word[`B_WIDTH:1]), .subtract, .y(y_word));
        assign exact = subtracted ? left - right : left + right;
    end
    always @* begin
        if (`LEAST) assume (left < M && right < M);
        if (`CONSTANT) assume (b_after == b_then);
        congruent: assert (rest == 0);
        if (`LEAST) reduced: assert (result < M);
    end
endmodule
