"""The health check of a probe. It runs every check for which there are enough readings."""
