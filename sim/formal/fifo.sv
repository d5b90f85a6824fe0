// Words leave in the order in which they came, each once and without needless delay, if the writer keeps count.
// The solver picks the word that is followed, so the proof is of every word.
module harness (input clk, reset, push, ready, input [`DATA_WIDTH-1:0] pushed);
    localparam DEPTH = 1 << `BITS;
    wire valid, load;
    wire [`BITS:0] head, tail;
    wire [`DATA_WIDTH-1:0] data, words [0:DEPTH-1];
    `DUT dut (.clk, .reset, .push, .pushed, .valid, .ready, .data, .load, .head, .tail, `WORDS);

    (* anyconst *) reg [`BITS:0] followed;
    reg [`DATA_WIDTH-1:0] word;
    reg [`BITS:0] entered = 0, left = 0;
    reg overdue = 0;
    wire [`BITS:0] held = entered - left, ahead = followed - left, loaded = left + valid;
    always @(posedge clk) begin
        entered <= reset ? 0 : entered + push;
        left <= reset ? 0 : left + (valid && ready);
        overdue <= !reset && held > (valid && ready);
        if (push && entered == followed) word <= pushed;
    end

    wire [DEPTH-1:0] kept;
    for (genvar i = 0; i < DEPTH; i = i + 1) assign kept[i] = followed[`BITS-1:0] != i || words[i] == word;

    always @* begin
        assume (!push || held < DEPTH);
        nothing_extra: assert (!valid || held != 0);
        nothing_withheld: assert (valid || !overdue);
        in_order: assert (!valid || ahead != 0 || data == word);
        no_read_during_write: assert (!push || !load || head[`BITS-1:0] != tail[`BITS-1:0]);
        // What makes the induction go through.
        pointers: assert (held <= DEPTH && tail == entered && head == loaded);
        contents: assert (ahead >= held || ahead < valid || &kept);
    end
endmodule
