"""suntech's own file formats. Each has a version, and every released version still opens."""
