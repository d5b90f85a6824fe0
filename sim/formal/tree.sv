// The output is the first entry that no other exceeds, with its payload and, if there is a port for it, its index.
module harness (input clk, input [`ENTRIES_WIDTH-1:0] entries);
    localparam WIDTH = `LARGEST_WIDTH;
    wire [`ENTRIES_WIDTH-1:0] given;
    wire [WIDTH-1:0] largest;
    past #(`ENTRIES_WIDTH) entries_past (clk, entries, given);

    reg [WIDTH-1:0] best, entry;
    integer i, place;
    always @* begin
        best = given[WIDTH-1:0];
        place = 0;
        for (i = 1; i < `COUNT; i = i + 1) begin
            entry = given[i*WIDTH +: WIDTH];
            if (entry[WIDTH-1:`PAYLOAD] > best[WIDTH-1:`PAYLOAD]) begin
                best = entry;
                place = i;
            end
        end
        winner: assert (largest == best);
    end
`ifdef INDEX_WIDTH
    wire [`INDEX_WIDTH-1:0] index;
    `DUT dut (.clk(clk), .entries(entries), .largest(largest), .index(index));
    always @* winners_index: assert (index == place);
`else
    `DUT dut (.clk(clk), .entries(entries), .largest(largest));
`endif
endmodule
