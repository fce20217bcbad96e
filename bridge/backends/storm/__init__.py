"""The one place that imports stormpy. Everything here runs in a child process."""

STORM_MODULE = "bridge.backends.storm.programs"
