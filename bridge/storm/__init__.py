"""The one place that imports stormpy. Everything here runs in a child process."""

STORM_MODULE = "bridge.storm.programs"
STORM_MATRIX_MODULE = "bridge.storm.matrix"
