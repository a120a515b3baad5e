"""The survey panel, from connecting the probe to the report."""
