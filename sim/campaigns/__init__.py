"""Long checks of the hardware and of its benches, which `scripts/mutate` and `scripts/soak` run."""
