"""Answers a `Query`. `driver` holds the one loop, and each objective has a module that proposes to the checker."""
