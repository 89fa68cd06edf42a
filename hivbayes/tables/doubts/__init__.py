"""The evidence on what a series means, and the doubts that follow from it."""
