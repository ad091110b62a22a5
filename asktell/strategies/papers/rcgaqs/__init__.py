"""Zhang and Lu: RCGAQS, its control CGA, and their mutation of digits."""
