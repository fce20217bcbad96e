"""Sparse and layered MDPs, their intervals, and their graphs."""
