"""Ren, San and Chen (2007): HSIGA, and its controls IGA and SGA."""
