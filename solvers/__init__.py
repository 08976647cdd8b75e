"""Equilibria, stability, capacities, cascades and sweeps. Internal."""
