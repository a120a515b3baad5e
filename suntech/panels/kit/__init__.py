"""What the panels are built from: the frame, controls, markup and background jobs."""
