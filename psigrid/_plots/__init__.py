"""Figures. A module named after a command has the `figure` of its result."""
