"""Running a survey on a probe, saving it to files, and reading and correcting saved surveys."""
