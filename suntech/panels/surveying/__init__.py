"""The survey panel, which covers a survey from connecting the probe to downloading the report."""
