"""The components of the preset ac, but for the machines' windings and controls."""
