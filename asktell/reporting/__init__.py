"""A run, shown to people: its status, exports, plots and the HTML report."""
