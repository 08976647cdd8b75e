"""The energy system of a network."""
