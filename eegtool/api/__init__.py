"""The Python API, and what each command does, which calls the same code. `eegtool` exports the public names."""
