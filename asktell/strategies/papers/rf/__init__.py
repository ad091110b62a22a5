"""Zidani, Ellaia and Souza de Cursi (2019): the representation formula, a GA, and hybrids."""
