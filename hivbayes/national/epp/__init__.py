"""Prevalence and incidence from sentinel sites and surveys, after the Estimation and Projection Package."""
