"""From a case and its options to a network and a model."""
