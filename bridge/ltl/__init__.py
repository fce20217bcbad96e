"""Formulas, their parser and printers, and their automata."""
