"""How a report is drawn: sections of text, tables and plotly charts, in one HTML file."""
