"""Pipelined building blocks. Each takes one operation a cycle and knows its `latency`."""
