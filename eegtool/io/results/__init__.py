"""What the stages write, and writing it whole. Private."""
