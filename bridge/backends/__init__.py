"""Storm, Spot and PRISM. Each runs in a child process, where a crash or a stall cannot harm the caller."""
