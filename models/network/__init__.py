"""Buses, generators and lines, with no equations."""
