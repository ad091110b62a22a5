"""A study's arithmetic: single expressions, and the graph of named ones that use each other."""
