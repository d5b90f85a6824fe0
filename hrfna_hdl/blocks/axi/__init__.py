"""The ends of AXI4 and AXI4-Lite buses. Every output of a bus is a register, or a function of registers alone."""
