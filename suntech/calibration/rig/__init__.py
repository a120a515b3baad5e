"""The rig fit: a calibration from samples in known poses."""
