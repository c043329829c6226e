"""The recorders' own formats."""
