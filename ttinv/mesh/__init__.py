"""The rectilinear mesh, on a plane or a sphere, and the ground within it."""
