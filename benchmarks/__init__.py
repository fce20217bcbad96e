"""The project's own benchmarks. docs/benchmarks.md has the results and the method."""
