"""The free fit: a calibration without a rig, from samples in unknown poses."""
