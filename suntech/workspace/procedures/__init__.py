"""The base class for procedures that take poses from a probe, and the control of a rig."""
