"""Wavelet features and connectivity graphs. Private."""
