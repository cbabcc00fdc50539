"""The depth at which the ground under a line reaches a given velocity."""
