# Shared by the Vivado scripts.
