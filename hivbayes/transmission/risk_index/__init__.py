"""Regions' force of infection, and its index from social figures."""
