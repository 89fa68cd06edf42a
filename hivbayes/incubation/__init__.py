"""The time from infection to AIDS: its laws, and their estimation from censored and truncated times."""
