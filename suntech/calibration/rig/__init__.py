"""The fit on a rig, where each pose is known."""
