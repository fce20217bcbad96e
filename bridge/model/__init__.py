"""Environments and problems: NumPy arrays inside, the user's names at the edge."""
