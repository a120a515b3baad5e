"""The driver: Bluetooth link, connection sequence, calibration sync and live stream."""
