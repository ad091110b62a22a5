"""Studies: external simulators, and the files that people write for them.

This package is the inside of the command line. Nothing in it is public.
"""

__all__: list[str] = []
