"""A study's arithmetic: single expressions, and named ones that build on each other."""
