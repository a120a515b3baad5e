"""Compare and verify calibrations, score pose plans, and check the calibration rig."""
