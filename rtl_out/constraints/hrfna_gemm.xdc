# Timing of a design that is built on its own, out of context.
create_clock -name clock -period 3.333 [get_ports aclk]
# The Vivado script sets HD.CLK_SRC on that port to a clock buffer of the part, unless it is set here.

# The logic around the design is unknown, so a path from or to a port may take the whole cycle.
# It is timed without the clock's tree, which the registers at its other end would share (UG905).
set cycle [get_property PERIOD [get_clocks clock]]
set_max_delay -datapath_only -from [get_ports -filter {DIRECTION == IN && NAME != aclk}] $cycle
set_max_delay -datapath_only -from [get_clocks clock] -to [get_ports -filter {DIRECTION == OUT}] $cycle
