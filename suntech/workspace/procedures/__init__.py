"""Taking poses from a live probe: the base of every procedure, and the rig."""
