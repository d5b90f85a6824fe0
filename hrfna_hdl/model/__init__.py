"""The golden model: integers and NumPy, and no MyHDL."""
