"""Find and remove the magnetic field of steel that travels with the probe."""
