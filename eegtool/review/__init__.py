"""A person's review of the events: their decisions, what they are shown, and the two commands that show it."""
