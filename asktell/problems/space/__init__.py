"""The user's variables and constraints, and the box that strategies search in their place."""
