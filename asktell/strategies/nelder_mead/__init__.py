"""The simplex search, and the geometry of a simplex."""
