"""The native engine: compiled loops over the terms of the cascade model."""
