"""The one place that imports stormpy. Everything here runs in a child process."""
