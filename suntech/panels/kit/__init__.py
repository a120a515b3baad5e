"""The parts that panels are built from: the frame, controls, HTML and background jobs."""
