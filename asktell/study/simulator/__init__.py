"""Running an external program once: its input templates, its processes and its outputs."""
