"""The roll check and the health check, guided pose by pose on a live probe."""
