"""Runs in time: events, islands, recording and sweeps."""
