"""Taking poses from a live probe: the base of every procedure, the rig, and the checks."""
