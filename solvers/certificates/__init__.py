"""Proofs that a set of removals has a level, or none. docs/certificates.md states the claim."""
