"""Blocks wired together into designs with AXI4-Stream ports."""
