"""Benchmarks and long simulations. Each module's ``measure()`` returns its figures."""
