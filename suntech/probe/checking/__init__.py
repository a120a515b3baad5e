"""The probe check, which compares a probe with the maker's documents.

The module `examination` runs the steps of the check, and the module `bench` talks to the probe. The
other modules judge what the probe sends back.
"""
