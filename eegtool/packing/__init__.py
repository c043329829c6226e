"""Make a model file of a network that was trained elsewhere."""
