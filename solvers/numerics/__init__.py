"""Numerical methods for any energy system. No grids."""
