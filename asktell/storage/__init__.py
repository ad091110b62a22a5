"""Runs kept in one SQLite file. docs/stored-runs.md describes the format."""
