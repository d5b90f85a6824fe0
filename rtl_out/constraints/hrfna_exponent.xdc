# Timing of a design that is built on its own, out of context.
create_clock -name clock -period 3.333 [get_ports clk]
# The Vivado script sets HD.CLK_SRC on that port to a clock buffer of the part, unless it is set here.

# The logic around the design is unknown, so a path from or to a port may take the whole cycle.
set_input_delay -clock clock -max 0 [get_ports -filter {DIRECTION == IN && NAME != clk}]
set_output_delay -clock clock -max 0 [get_ports -filter {DIRECTION == OUT}]
