"""The ground under a surface line: cover, layers and texture in one model."""
