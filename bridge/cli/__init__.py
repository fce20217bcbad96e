"""The ltl-bridge command."""
