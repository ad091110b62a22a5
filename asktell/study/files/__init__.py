"""Reading files as people save them: text, numbers and CSV."""
