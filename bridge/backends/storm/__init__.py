"""The one place that imports stormpy. Everything here runs in a child process."""

STORM_MODULE = "bridge.backends.storm.programs"
REWARD_BOUND = "^{"
"""It begins one in the text of a property."""
