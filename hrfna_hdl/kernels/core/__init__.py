"""`hrfna_core`: the paper's datapath on a bank of accumulators."""
