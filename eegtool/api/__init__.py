"""What each command does to one recording. Private."""
