"""What the public functions return, and the folders in which results are stored."""
