"""Runs a strategy on a robot: through JSON lines, or as a ROS 2 node."""
