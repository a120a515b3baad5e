"""The probe driver: the Bluetooth link, connecting, calibration sync and live readings."""
