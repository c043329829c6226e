"""What a model finds in a stay: detecting it, saving it, loading it, and adding it up. Private."""
