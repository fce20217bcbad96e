"""A point robot that drives to `goal_pose`. It starts the node, sends it bad messages, and kills it on the way back."""

import fcntl
import json
import signal
import socket
import struct
import subprocess
import sys
import time

assert [name for _, name in socket.if_nameindex()] == ["lo"], "Run this in a network namespace of its own."
SET_FLAGS, UP = 0x8914, 0x1
fcntl.ioctl(socket.socket(), SET_FLAGS, struct.pack("16sh22x", b"lo", UP))


def main():
    import rclpy
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Odometry
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from std_msgs.msg import String

    rclpy.init()
    robot, latched = rclpy.create_node("robot"), QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    state = {"x": 0.5, "goal": 0.5, "farthest": 0, "status": None, "restarts": 0, "refused_frame": False}

    def on_status(message):
        status = json.loads(message.data)
        state["status"] = status["status"]
        state["refused_frame"] |= "frame 'odom'" in status.get("error", "")

    robot.create_subscription(PoseStamped, "goal_pose", lambda goal: state.update(goal=goal.pose.position.x), latched)
    robot.create_subscription(String, "mission_status", on_status, latched)
    odometry, sightings = robot.create_publisher(Odometry, "wheels", 10), robot.create_publisher(String, "observed", 10)
    command = [
        sys.executable,
        "-m",
        "bridge",
        "ros",
        "s.json",
        "--memory",
        "memory.json",
        "--ros-args",
        "-r",
        "odom:=wheels",
    ]
    node, end = subprocess.Popen(command), time.monotonic() + 90
    try:
        while state["status"] not in ("done", "failed") and time.monotonic() < end and node.poll() is None:
            state["x"] += max(-0.04, min(0.04, state["goal"] - state["x"]))
            state["farthest"] = max(state["farthest"], state["x"])
            pose = Odometry()
            pose.header.frame_id = "map" if state["refused_frame"] else "odom"
            pose.pose.pose.position.x, pose.pose.pose.position.y = state["x"], 0.5
            sightings.publish(String(data='["parcel"]' if state["x"] > 3 else "[oops" if state["x"] < 1 else ""))
            odometry.publish(pose)
            time.sleep(0.03)
            for _ in range(5):
                rclpy.spin_once(robot, timeout_sec=0)
            if state["farthest"] > 3 and state["x"] < 2.6 and not state["restarts"]:
                node.kill()
                node.wait()
                node, state["restarts"] = subprocess.Popen(command), 1
        node.send_signal(signal.SIGINT)
        state["exit_code"] = node.wait(10)
    finally:
        node.kill()
    print(json.dumps(state))


main()
