"""`hrfna_matmul`: matrix products."""
