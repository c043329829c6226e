"""What readers have decided, its files, and the labels that follow from it. Private."""
