"""Infections by group and route from yearly behaviour, in the style of the Asian Epidemic Model."""
