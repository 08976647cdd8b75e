"""All equilibria of a system, and the proof that none is missing."""
