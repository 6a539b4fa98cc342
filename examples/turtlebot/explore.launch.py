"""slam_toolbox and one RelayScout actor, on a robot whose drivers are running.

ros2 launch explore.launch.py site:=site.yaml actor:=r1 interface:=wlan0 keys:=keys

The site file must have `field.pose_from: tf`. With `slam`, the actor needs nothing but the drivers, and no launch file.
slam_toolbox reads the scans through `steady_scans`, since it drops those whose number of rays varies.

This file is untried: the project's tests have rclpy, but neither `ros2 launch` nor slam_toolbox.
"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, GroupAction, IncludeLaunchDescription, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import SetRemap
from launch_ros.substitutions import FindPackageShare

DEFAULTS = {"site": "site.yaml", "actor": None, "interface": "wlan0", "keys": "keys", "use_sim_time": "false"}


def generate_launch_description() -> LaunchDescription:
    site, actor, interface, keys, use_sim_time = map(LaunchConfiguration, DEFAULTS)
    slam_file = PathJoinSubstitution([FindPackageShare("slam_toolbox"), "launch", "online_async_launch.py"])
    slam = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(slam_file), launch_arguments=[("use_sim_time", use_sim_time)]
    )
    steady = ExecuteProcess(cmd=["python3", "-m", "relayscout.field.ros.steady_scans"], output="screen")
    slam_on_steady_scans = GroupAction([SetRemap("/scan", "/scan_steady"), slam])
    ours = ["relayscout", "field", site, "--actor", actor, "--interface", interface, "--keys", keys]
    for_ros = ["--ros-args", "-p", ["use_sim_time:=", use_sim_time]]
    explorer = ExecuteProcess(cmd=ours + for_ros, output="screen", on_exit=Shutdown())
    arguments = [DeclareLaunchArgument(name, default_value=value) for name, value in DEFAULTS.items()]
    return LaunchDescription([*arguments, steady, slam_on_steady_scans, explorer])
