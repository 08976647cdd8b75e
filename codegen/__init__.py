"""SymPy to CasADi, compiling and C export. Internal; knows nothing of grids."""
