"""Proofs about a grid's equations."""
