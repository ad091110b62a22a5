"""Putting a study's simulator to work: one evaluation, a trial of it, and a whole run."""
