// A finite value of at most MOST units becomes the nearest integer, and is marked if that changes it.
module harness (input clk, input [`BITS_WIDTH-1:0] bits, input [`UNIT_WIDTH-1:0] unit);
    localparam POINT = `PRECISION + 1, WIDE = `VALUE_WIDTH + POINT + `PRECISION;
    wire signed [`VALUE_WIDTH-1:0] value;
    wire [`HEAD_WIDTH-1:0] head;
    wire rounded;
    `DUT dut (.blank(1'b0), .kind(), .*);

    wire negative;
    wire [`BITS_WIDTH - `PRECISION - 1:0] field;
    wire [`PRECISION-2:0] fraction;
    wire [`UNIT_WIDTH-1:0] chosen;
    past #(`BITS_WIDTH + `UNIT_WIDTH) inputs_past (clk, {bits, unit}, {negative, field, fraction, chosen});

    // A value that is farther down than POINT is still under half a unit if it moves only that far.
    wire signed [15:0] shift = (field == 0 ? 0 : field - 1) - chosen - `LEAST_UNIT + POINT;
    wire [WIDE-1:0] significand = {field != 0, fraction}, one = 1, most = `MOST;
    wire [WIDE-1:0] scaled = shift < 0 ? significand : significand << shift;
    wire signed [WIDE-1:0] nearest = (scaled + (one << POINT - 1)) >> POINT;
    always @* begin
        assume (!(&field) && chosen < `UNITS && shift <= POINT + `VALUE_WIDTH && scaled <= most << POINT);
        rounds: assert (value == (negative ? -nearest : nearest));
        marks: assert (rounded == (scaled[POINT-1:0] != 0));
        measures: assert (head == scaled >> POINT + `CUT);
    end
endmodule
