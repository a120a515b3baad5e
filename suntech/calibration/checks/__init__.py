"""Checks that fits and verifications share, such as a plausible sensor and a steady field."""
