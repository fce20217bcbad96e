"""Simulations, explanations and pictures of a solution."""
