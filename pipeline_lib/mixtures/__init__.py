"""Finite mixtures of income distributions, fitted by maximum likelihood."""
