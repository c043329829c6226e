"""EDF, EDF+ and BDF: stored, live and written. Private."""
