"""Live views of a probe: its orientation and its sensors."""
