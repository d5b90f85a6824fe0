"""`hrfna_exact_dot`: streamed dot products in a long accumulator, each the exact value rounded once."""
