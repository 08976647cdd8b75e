"""Exact proofs about any energy system."""
