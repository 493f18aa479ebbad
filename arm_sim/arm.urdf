<?xml version="1.0"?>
<!-- A planar arm of 3 equal links, 1 m in all. Damping and input limits come from the plant. -->
<robot name="arm">
  <material name="steel"><color rgba="0.35 0.45 0.6 1"/></material>

  <link name="world"/>
  <!-- The plane of motion: x as in the world, y down along gravity. -->
  <link name="arm_plane">
    <inertial>
      <mass value="0"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="mount" type="fixed">
    <parent link="world"/>
    <child link="arm_plane"/>
    <origin xyz="0 0 1.1" rpy="-1.5707963267948966 0 0"/>
  </joint>

  <joint name="joint1" type="continuous">
    <parent link="arm_plane"/>
    <child link="link1"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 0 1"/>
  </joint>
  <link name="link1">
    <inertial>
      <origin xyz="0 0.166666666667 0"/>
      <mass value="0.1"/>
      <inertia ixx="0.0037037037037" iyy="1e-5" izz="0.0037037037037" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0.166666666667 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.015" length="0.333333333333"/></geometry>
      <material name="steel"/>
    </visual>
  </link>

  <joint name="joint2" type="continuous">
    <parent link="link1"/>
    <child link="link2"/>
    <origin xyz="0 0.333333333333 0"/>
    <axis xyz="0 0 1"/>
  </joint>
  <link name="link2">
    <inertial>
      <origin xyz="0 0.166666666667 0"/>
      <mass value="0.1"/>
      <inertia ixx="0.0037037037037" iyy="1e-5" izz="0.0037037037037" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0.166666666667 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.015" length="0.333333333333"/></geometry>
      <material name="steel"/>
    </visual>
  </link>

  <joint name="joint3" type="continuous">
    <parent link="link2"/>
    <child link="link3"/>
    <origin xyz="0 0.333333333333 0"/>
    <axis xyz="0 0 1"/>
  </joint>
  <link name="link3">
    <inertial>
      <origin xyz="0 0.166666666667 0"/>
      <mass value="0.1"/>
      <inertia ixx="0.0037037037037" iyy="1e-5" izz="0.0037037037037" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0.166666666667 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.015" length="0.333333333333"/></geometry>
      <material name="steel"/>
    </visual>
  </link>

  <joint name="tip_mount" type="fixed">
    <parent link="link3"/>
    <child link="tip"/>
    <origin xyz="0 0.333333333333 0"/>
  </joint>
  <link name="tip">
    <inertial>
      <mass value="0"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
</robot>
