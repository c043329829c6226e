"""Tell which seconds of which channels are sound EEG."""
