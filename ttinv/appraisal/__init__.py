"""How far to trust a model: all for the very operator, weights and constraints that made it."""
