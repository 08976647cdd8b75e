"""The models of .dyr records: a set of blocks, and a file for each model in `library`."""
