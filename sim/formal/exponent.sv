// Every output of the exponent pipeline, against arithmetic that is too wide to overflow.
module harness (
    input clk, input [1:0] operation, input [`A_EXPONENT_WIDTH-1:0] a_exponent, b_exponent,
    input [`KEEP_WIDTH-1:0] a_size, b_size, keep
);
    localparam MULTIPLY = 0, ADD = 1;
    localparam signed [31:0] HIGHEST = 2 ** (`EXPONENT_WIDTH - 1) - 1, LOWEST = -HIGHEST - 1;
    wire signed [`EXPONENT_WIDTH-1:0] exponent;
    wire signed [`A_SHIFT_WIDTH-1:0] a_shift, b_shift;
    wire [`SIZE_WIDTH-1:0] size;
    wire fits, overflow, underflow;
    `DUT dut (.*);

    wire [1:0] kind;
    wire signed [`A_EXPONENT_WIDTH-1:0] a_then, b_then;
    wire [`KEEP_WIDTH-1:0] a_size_then, b_size_then, keep_then;
    past #(2 + 2 * `A_EXPONENT_WIDTH + 3 * `KEEP_WIDTH) inputs_past (
        clk, {operation, a_exponent, b_exponent, a_size, b_size, keep},
        {kind, a_then, b_then, a_size_then, b_size_then, keep_then}
    );

    wire signed [31:0] a = a_then, b = b_then, a_bits = a_size_then, b_bits = b_size_then, kept = keep_then;
    wire signed [31:0] lowest = a < b ? a : b, top = a + a_bits > b + b_bits ? a + a_bits : b + b_bits;
    wire sum_fits = top + 1 - lowest <= `CAPACITY;
    wire signed [31:0] exact = kind == MULTIPLY ? a + b : kind != ADD ? a + `STEP : sum_fits ? lowest : top - kept;
    wire signed [31:0] bits = kind == MULTIPLY ? a_bits + b_bits : kind == ADD ? top + 1 - exact
                            : a_bits > `STEP ? a_bits - `STEP : 1;
    always @* begin
        overflows: assert (overflow == (exact > HIGHEST));
        underflows: assert (underflow == (exact < LOWEST));
        saturates: assert (exponent == (overflow ? HIGHEST : underflow ? LOWEST : exact));
        sizes: assert (size == bits && fits == (kind == ADD ? sum_fits : kind != MULTIPLY || bits <= `CAPACITY));
        shifts_a: assert (a_shift == (kind == ADD ? a - exact : kind == MULTIPLY ? 0 : -`STEP));
        shifts_b: assert (b_shift == (kind == ADD ? b - exact : 0));
    end
endmodule
