# The clock of a design that is built on its own, out of context.
create_clock -name clock -period 3.333 [get_ports aclk]
