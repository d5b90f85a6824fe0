"""`hrfna_dot`: streamed dot products in residues, with an error bound."""
