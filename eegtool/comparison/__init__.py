"""Several detectors on the same labelled recordings."""
