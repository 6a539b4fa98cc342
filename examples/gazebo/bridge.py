"""Gazebo behind a thin ROS 2 node: python bridge.py r1 r2

Each robot gets a scan, its odometry on TF, and wheels that take Twist. With a full ROS, `ros_gz_bridge` does the same.
"""

import sys

import rclpy
from geometry_msgs.msg import TransformStamped, Twist
from gz import transport
from gz.msgs import laserscan_pb2, odometry_pb2, twist_pb2
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

LIDAR_X = -0.032


def stamped(message, header, frame: str):
    message.header.stamp.sec, message.header.stamp.nanosec = header.stamp.sec, header.stamp.nsec
    message.header.frame_id = frame
    return message


def bridge(ros, gazebo, name: str, clock) -> None:
    scans = ros.create_publisher(LaserScan, f"/{name}/scan", qos_profile_sensor_data)
    tf = ros.create_publisher(TFMessage, f"/{name}/tf", 10)
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    mount = TransformStamped(child_frame_id="base_scan")
    mount.header.frame_id, mount.transform.translation.x = "base_footprint", LIDAR_X
    ros.create_publisher(TFMessage, f"/{name}/tf_static", latched).publish(TFMessage(transforms=[mount]))
    wheels = gazebo.advertise(f"/model/{name}/cmd_vel", twist_pb2.Twist)

    def on_scan(scan) -> None:
        fan = {"angle_min": scan.angle_min, "angle_max": scan.angle_max, "angle_increment": scan.angle_step}
        message = LaserScan(**fan, range_min=scan.range_min, range_max=scan.range_max, ranges=list(scan.ranges))
        scans.publish(stamped(message, scan.header, "base_scan"))

    def on_odometry(odometry) -> None:
        link = stamped(TransformStamped(child_frame_id="base_footprint"), odometry.header, "odom")
        link.transform.translation.x, link.transform.translation.y = odometry.pose.position.x, odometry.pose.position.y
        link.transform.rotation.z, link.transform.rotation.w = odometry.pose.orientation.z, odometry.pose.orientation.w
        tf.publish(TFMessage(transforms=[link]))
        if clock:
            clock.publish(Clock(clock=link.header.stamp))

    def on_command(twist: Twist) -> None:
        wheels.publish(twist_pb2.Twist(linear={"x": twist.linear.x}, angular={"z": twist.angular.z}))

    gazebo.subscribe(laserscan_pb2.LaserScan, f"/world/rooms/model/{name}/link/body/sensor/lidar/scan", on_scan)
    gazebo.subscribe(odometry_pb2.Odometry, f"/model/{name}/odometry", on_odometry)
    ros.create_subscription(Twist, f"/{name}/cmd_vel", on_command, 1)


if __name__ == "__main__":
    rclpy.init()
    node, simulator = rclpy.create_node("gazebo_bridge"), transport.Node()
    for index, robot in enumerate(sys.argv[1:]):
        bridge(node, simulator, robot, None if index else node.create_publisher(Clock, "/clock", 1))
    rclpy.spin(node)
