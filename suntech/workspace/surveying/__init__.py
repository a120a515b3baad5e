"""A survey on a live probe: its steps, its log, and its files."""
