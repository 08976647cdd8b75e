"""Energy systems in SymPy: their derivatives, proofs and LaTeX. Internal; knows nothing of grids."""
