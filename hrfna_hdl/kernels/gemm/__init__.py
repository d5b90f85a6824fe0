"""`hrfna_gemm`: the matrix product from memory to memory."""
