"""Answers PRISM's properties. Each P or R operator becomes a question on the one product, proved by the one checker."""
