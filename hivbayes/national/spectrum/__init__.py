"""Spectrum: incidence projected by age and sex through leapfrog, its open engine."""
