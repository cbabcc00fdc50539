"""Plain geometry: coordinate systems, the sphere, surfaces in a section and outlines of bodies."""
