"""Steel that travels with the probe: the multi-station fit, and the correction."""
