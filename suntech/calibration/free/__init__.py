"""The fit without a rig, where no pose is known."""
