"""PSS/E's .raw and .dyr files."""
