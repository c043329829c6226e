"""Augmenting training clips, so that a network learns the seizure and not the corpus."""
