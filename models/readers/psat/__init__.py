"""PSAT's data files."""
