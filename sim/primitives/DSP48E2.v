// A simulation model of AMD's DSP48E2, in the modes that hrfna-hdl uses. It stops the simulation on any other.
// Give it to simulators only: synthesis has the real cell. Ports, attributes and codes are those of UG579.
//
//     P = (A or A + D) * B + (0, C or PCIN) + (0 or P)
//
// The cascades of A and B are modelled as outputs only. The outputs of carries, patterns and XOR are undefined.
`timescale 1ns / 1ps
`default_nettype none

module DSP48E2 #(
    parameter AMULTSEL = "A",
    parameter BMULTSEL = "B",
    parameter PREADDINSEL = "A",
    parameter A_INPUT = "DIRECT",
    parameter B_INPUT = "DIRECT",
    parameter USE_MULT = "MULTIPLY",
    parameter USE_SIMD = "ONE48",
    parameter USE_WIDEXOR = "FALSE",
    parameter USE_PATTERN_DETECT = "NO_PATDET",
    parameter AUTORESET_PATDET = "NO_RESET",
    parameter integer AREG = 1, ACASCREG = 1, BREG = 1, BCASCREG = 1,
    parameter integer CREG = 1, DREG = 1, ADREG = 1, MREG = 1, PREG = 1,
    parameter integer ALUMODEREG = 1, CARRYINREG = 1, CARRYINSELREG = 1, INMODEREG = 1, OPMODEREG = 1
) (
    input  wire        CLK,
    input  wire [29:0] A, ACIN,
    input  wire [17:0] B, BCIN,
    input  wire [47:0] C, PCIN,
    input  wire [26:0] D,
    input  wire [3:0]  ALUMODE,
    input  wire [2:0]  CARRYINSEL,
    input  wire [4:0]  INMODE,
    input  wire [8:0]  OPMODE,
    input  wire        CARRYCASCIN, CARRYIN, MULTSIGNIN,
    input  wire        CEA1, CEA2, CEAD, CEALUMODE, CEB1, CEB2, CEC, CECARRYIN, CECTRL, CED, CEINMODE, CEM, CEP,
    input  wire        RSTA, RSTALLCARRYIN, RSTALUMODE, RSTB, RSTC, RSTCTRL, RSTD, RSTINMODE, RSTM, RSTP,
    output reg  [47:0] P = 0,
    output wire [47:0] PCOUT,
    output wire [29:0] ACOUT,
    output wire [17:0] BCOUT,
    output wire [3:0]  CARRYOUT,
    output wire [7:0]  XOROUT,
    output wire        CARRYCASCOUT, MULTSIGNOUT, OVERFLOW, PATTERNBDETECT, PATTERNDETECT, UNDERFLOW
);

/* verilator lint_save */
/* verilator lint_off WIDTH */  // strings of different lengths are compared
localparam PRE_ADDER = AMULTSEL == "AD";
localparam MODELLED = (PRE_ADDER || AMULTSEL == "A") && BMULTSEL == "B" && PREADDINSEL == "A"
    && A_INPUT == "DIRECT" && B_INPUT == "DIRECT" && USE_MULT == "MULTIPLY" && USE_SIMD == "ONE48"
    && USE_WIDEXOR == "FALSE" && USE_PATTERN_DETECT == "NO_PATDET" && AUTORESET_PATDET == "NO_RESET"
    && AREG >= 0 && AREG <= 2 && ACASCREG == AREG && BREG >= 0 && BREG <= 2 && BCASCREG == BREG
    && CREG == 1 && DREG == 1 && ADREG == 1 && MREG == 1 && PREG == 1 && (OPMODEREG == 0 || OPMODEREG == 1)
    && ALUMODEREG == 0 && CARRYINREG == 0 && CARRYINSELREG == 0 && INMODEREG == 0;
/* verilator lint_restore */

reg [29:0] a1 = 0, a2 = 0;
reg [17:0] b1 = 0, b2 = 0;
reg [26:0] d = 0, ad = 0;
reg [47:0] c = 0;
reg signed [47:0] product = 0;
reg [8:0] held_opmode = 0;

wire [8:0] opmode = OPMODEREG == 1 ? held_opmode : OPMODE;
wire signed [26:0] wide = PRE_ADDER ? ad : ACOUT[26:0];
wire signed [17:0] narrow = BCOUT;

wire known_opmode = OPMODE[3:0] === 4'b0101 && OPMODE[8] === 1'b0
    && (OPMODE[6:4] === 3'b000 || OPMODE[6:4] === 3'b001 || OPMODE[6:4] === 3'b011);
wire known_controls = INMODE === {2'b00, PRE_ADDER, 2'b00} && {ALUMODE, CARRYINSEL, CARRYIN} === 8'd0
    && {RSTA, RSTALLCARRYIN, RSTALUMODE, RSTB, RSTCTRL, RSTD, RSTINMODE, RSTM, RSTP} === 9'd0;

assign ACOUT = AREG == 0 ? A : a2;
assign BCOUT = BREG == 0 ? B : b2;
assign PCOUT = P;
assign {CARRYOUT, XOROUT, CARRYCASCOUT, MULTSIGNOUT, OVERFLOW, PATTERNBDETECT, PATTERNDETECT, UNDERFLOW} = 18'bx;

initial if (!MODELLED) $fatal(1, "%m: this model of the DSP48E2 does not have the mode that its attributes ask for");

always @(posedge CLK) begin
    if (!(known_opmode && known_controls))
        $fatal(1, "%m: this model of the DSP48E2 does not have the mode that its control inputs ask for");
    if (CEA1) a1 <= A;
    if (CEA2) a2 <= AREG == 2 ? a1 : A;
    if (CEB1) b1 <= B;
    if (CEB2) b2 <= BREG == 2 ? b1 : B;
    if (CED) d <= D;
    if (CEAD) ad <= d + ACOUT[26:0];
    if (CEM) product <= wide * narrow;
    if (RSTC) c <= 0;
    else if (CEC) c <= C;
    if (CECTRL) held_opmode <= OPMODE;
    if (CEP) P <= (opmode[0] ? product : 48'd0) + (opmode[4] ? opmode[5] ? c : PCIN : 48'd0) + (opmode[7] ? P : 48'd0);
end

endmodule

`default_nettype wire
