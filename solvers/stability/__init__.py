"""LineModes, barriers and loadability."""
