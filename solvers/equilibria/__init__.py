"""A grid's flows, capacities and energy levels."""
