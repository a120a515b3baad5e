"""Tables that cover all the probes of a workspace, over years."""
