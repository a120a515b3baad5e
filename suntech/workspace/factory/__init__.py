"""What the factory asks across probes and years: each answer is one table."""
