"""The exact method for plants whose times are all memoryless. Its entry is `method`. See docs/methods/markov.md."""
