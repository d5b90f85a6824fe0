"""The folder that `hrfna generate` writes: its files and its manifest."""
