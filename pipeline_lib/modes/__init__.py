"""Kernel densities and tests of the number of modes (Zhu, 2005)."""
