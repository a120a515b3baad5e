"""Working out which of the probe's logged shots belongs to each measurement."""
