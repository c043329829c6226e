"""What readers have decided, where it is kept, and the labels that follow from it."""
