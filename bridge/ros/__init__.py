"""Runs a strategy on a robot: `follower` decides when a step counts, and `node` connects it to ROS 2."""
