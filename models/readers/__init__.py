"""Readers of case files and tables."""
