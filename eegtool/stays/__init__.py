"""A patient's recordings in order on one clock, which of them follow on, and what crosses their seams. Private."""
