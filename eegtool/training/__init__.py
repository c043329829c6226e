"""Training and cross-validation: the only core code that imports torch. Private."""
