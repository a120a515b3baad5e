"""The workspace's settings: the preferences, the known probes, and the file that stores them."""
