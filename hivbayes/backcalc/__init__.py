"""Back-calculation of HIV infections from AIDS cases."""
