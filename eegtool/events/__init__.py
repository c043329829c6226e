"""Scores to events, and scoring against a reference. Private."""
