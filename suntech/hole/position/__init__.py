"""Tools for the position of a hole.

They work out the uncertainty of the position, and predict the path below the last station. They
also measure the distance from the planned line and from a target.
"""
