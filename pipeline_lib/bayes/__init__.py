"""Bayesian lognormal mixtures (Lubrano and Ndoye, 2011)."""
