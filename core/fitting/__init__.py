"""The one least-squares solver and its cost terms."""
