"""Reading recordings: a module or package a format, and what their channels are. Private."""
