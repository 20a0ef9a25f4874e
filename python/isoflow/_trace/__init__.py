"""Records the formulas that a Python function computes, by calling it on symbols."""
