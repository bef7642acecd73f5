"""Numerical building blocks that know nothing of incomes."""
