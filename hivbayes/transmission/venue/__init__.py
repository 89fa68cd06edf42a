"""Population shares from a sample taken at high-risk venues."""
