"""cocotb benches, one for each design, and what they share."""
