"""How well a hole's position is known, where the hole is going, and where it should go."""
