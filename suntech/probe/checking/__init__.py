"""Comparing a probe with the maker's documents. `examination` asks, and the others judge."""
