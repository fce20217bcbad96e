"""The ROS 2 node. It uses standard messages alone, and loads rclpy only when it is run."""

import contextlib
import json
import math
from collections.abc import Callable, Sequence
from typing import Any

from bridge.errors import InputError, MissingPackageError
from bridge.robot.follower import Follower, Goal

_QUEUE = 10
_COMPLAINT_SECONDS = 5.0


def run_node(follower: Follower, arguments: Sequence[str]) -> None:
    """Until it is interrupted. `arguments` are ROS's own, such as remappings."""
    try:
        import rclpy
        from rclpy.executors import ExternalShutdownException

        rclpy.init(args=["ltl_bridge", *arguments])
        node = _Node(rclpy.create_node("ltl_bridge"), follower)
    except ImportError as error:
        raise MissingPackageError(
            f"`ros` needs ROS 2 with rclpy, geometry_msgs, nav_msgs and std_msgs ({error}). Source your ROS "
            "installation, and make the virtual environment with --system-site-packages."
        ) from None
    except RuntimeError as error:
        raise InputError(f"ROS 2 could not start: {error}. Check what follows --ros-args.") from None
    try:
        with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
            rclpy.spin(node.node)
    except RuntimeError:
        if rclpy.ok():  # Otherwise a signal shut ROS down in the middle of a call.
            raise
    finally:
        rclpy.try_shutdown()


class _Node:
    def __init__(self, node: Any, follower: Follower) -> None:
        from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
        from nav_msgs.msg import Odometry
        from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
        from std_msgs.msg import Int32, String

        self.node = node
        self._follower = follower
        self._said = ""
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._goals = node.create_publisher(PoseStamped, "goal_pose", latched)
        self._statuses = node.create_publisher(String, "mission_status", latched)
        for kind, topic in ((PoseStamped, "pose"), (PoseWithCovarianceStamped, "amcl_pose"), (Odometry, "odom")):
            node.create_subscription(kind, topic, self._guarded(topic, self._on_pose), qos_profile_sensor_data)
        node.create_subscription(String, "observed", self._guarded("observed", lambda m: follower.see(m.data)), _QUEUE)
        node.create_subscription(Int32, "charge", self._guarded("charge", lambda m: follower.measure(m.data)), _QUEUE)
        self._report({})

    def _guarded(self, topic: str, handle: Callable[[Any], None]) -> Callable[[Any], None]:
        def callback(message: Any) -> None:
            try:
                handle(message)
            except InputError as error:
                self.node.get_logger().warning(f"{topic}: {error}", throttle_duration_sec=_COMPLAINT_SECONDS)
                self._report({"error": f"{topic}: {error}"})

        return callback

    def _on_pose(self, message: Any) -> None:
        pose = getattr(message.pose, "pose", message.pose)
        now = self.node.get_clock().now()
        before = self._follower.status
        turn = pose.orientation
        yaw = math.atan2(2 * (turn.w * turn.z + turn.x * turn.y), 1 - 2 * (turn.y * turn.y + turn.z * turn.z))
        goal = self._follower.move(
            message.header.frame_id, Goal(pose.position.x, pose.position.y, yaw), now.nanoseconds / 1e9
        )
        if goal:
            sent = self._goals.msg_type()
            sent.header.frame_id = self._follower.frame
            sent.header.stamp = now.to_msg()
            sent.pose.position.x = goal.x
            sent.pose.position.y = goal.y
            sent.pose.orientation.z = math.sin(goal.yaw / 2)
            sent.pose.orientation.w = math.cos(goal.yaw / 2)
            self._goals.publish(sent)
        if self._follower.status != before:
            self._report({})

    def _report(self, more: dict[str, str]) -> None:
        text = json.dumps(self._follower.status | more)
        if text != self._said:
            self._said = text
            self._statuses.publish(self._statuses.msg_type(data=text))
