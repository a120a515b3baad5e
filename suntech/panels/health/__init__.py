"""The health check's panel."""
