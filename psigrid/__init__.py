"""Equation-based modelling of cascading failures in power grids."""
