"""The probe check, which compares a probe with the maker's documents.

`examination` runs the steps over the link in `bench`. The other modules judge the answers.
"""
