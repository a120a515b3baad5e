"""The uncertainty of a hole's position, its projection, and its distance from plan and target."""
