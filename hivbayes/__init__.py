"""Bayesian estimation of HIV epidemics."""
