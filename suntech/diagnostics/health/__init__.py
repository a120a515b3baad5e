"""The health check, which runs every check of a probe that its readings allow."""
