"""The server behind `eegtool view`."""
