"""Results in plain words. Each module has the `report` of the command of its name."""
