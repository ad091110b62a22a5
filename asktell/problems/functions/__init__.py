"""Test functions with known minima, and the suites that the papers make of them."""
