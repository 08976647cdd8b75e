"""One file for each model. Every file here is imported, so a new one needs no other change."""
