"""Formats, moduli and the configuration: what the golden model and the hardware both start from."""
