"""pandapower's networks."""
