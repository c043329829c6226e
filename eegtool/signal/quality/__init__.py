"""Which seconds of which channels are sound EEG."""
