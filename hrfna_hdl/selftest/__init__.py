"""The self-test that runs a kernel on the board."""
