"""Typed fronts of the compiled code in ext/, and the Numba kernels. Private."""
