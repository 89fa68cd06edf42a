"""Epimodel: a gamma curve of infections through one estimate of the people living with HIV."""
