"""What each command does, from a problem to its result."""
