"""Plots and the review page. Private."""
