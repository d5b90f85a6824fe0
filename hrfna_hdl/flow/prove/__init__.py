"""Proofs on the emitted Verilog. docs/verification.md says what they cover."""
