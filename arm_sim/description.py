"""A URDF file as text for rviz, and as the bare mechanism for the physics."""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from koopman_core.errors import SettingError

PAYLOAD = "koopman_payload"  # the link that the simulator fixes to the tip
JOINT_TYPES = ("revolute", "continuous", "prismatic", "fixed")


def description(urdf: Path) -> str:
    """The file as `robot_description`. rviz needs its meshes as URLs, and a link called world."""
    robot = _parse(urdf)
    meshes = [mesh for mesh in robot.iter("mesh") if "://" not in mesh.get("filename", "://")]
    for mesh in meshes:
        mesh.set("filename", f"file://{(urdf.parent / mesh.attrib['filename']).resolve()}")
    if robot.find("link[@name='world']") is None:
        root = _root(robot, urdf)
        ElementTree.SubElement(robot, "link", name="world")
        _fix(robot, "world", root, "0 0 0")
    elif not meshes:
        return urdf.read_text(encoding="utf-8", errors="replace")
    return ElementTree.tostring(robot, encoding="unicode")


def mechanism(urdf: Path, payload: float) -> str:
    """The file without its shapes, whose meshes may be missing, and with a point mass at its tip.

    Raises:
        SettingError: It is no tree of revolute, continuous, prismatic and fixed joints.
    """
    robot = _parse(urdf)
    for joint in robot.findall("joint"):
        if (kind := joint.get("type")) not in JOINT_TYPES:
            raise SettingError(
                f"the joint {joint.get('name')!r} of {urdf} is {kind}; "
                f"the simulator has a fixed base and {', '.join(JOINT_TYPES)} joints"
            )
    for link in robot.findall("link"):
        for shape in (*link.findall("visual"), *link.findall("collision")):
            link.remove(shape)
        if link.find("inertial") is None:  # or PyBullet would give it a kilogram
            _add_point_mass(link, 0.0)
    end, offset = _tip(robot, urdf)
    _add_point_mass(ElementTree.SubElement(robot, "link", name=PAYLOAD), payload)
    _fix(robot, end, PAYLOAD, offset)
    return ElementTree.tostring(robot, encoding="unicode")


def _parse(urdf: Path) -> Element:
    try:
        return ElementTree.parse(urdf).getroot()
    except (OSError, ElementTree.ParseError, LookupError, ValueError) as error:
        raise SettingError(f"cannot read the URDF {urdf}: {error}") from error


def _named(joint: Element, end: str) -> str:
    return next((each.get("link", "") for each in joint.findall(end)), "")


def _root(robot: Element, urdf: Path) -> str:
    links = [link.get("name", "") for link in robot.findall("link")]
    children = [_named(joint, "child") for joint in robot.findall("joint")]
    roots = [name for name in links if name not in children]
    if len(roots) != 1 or sorted([*roots, *children]) != sorted(set(links)):
        raise SettingError(f"the links of {urdf} do not form one tree; try check_urdf on it")
    return roots[0]


def _tip(robot: Element, urdf: Path) -> tuple[str, str]:
    """The link called tip, or else the end of the branch with the most joints; and where on it."""
    moving = {_root(robot, urdf): 0}  # how many joints move each link
    last_moved, leaves = {}, []
    for link in (waiting := list(moving)):
        joints = [joint for joint in robot.findall("joint") if _named(joint, "parent") == link]
        for joint in joints:
            waiting.append(child := _named(joint, "child"))
            last_moved[child] = joint.get("type") != "fixed"
            moving[child] = moving[link] + last_moved[child]
        leaves += [] if joints else [link]
    if not any(moving.values()):
        raise SettingError(f"{urdf} has no revolute, continuous or prismatic joint")
    end = "tip" if moving.get("tip") else max(leaves, key=moving.__getitem__)
    [last] = [each for each in robot.findall("link") if each.get("name") == end]
    centre = last.find("inertial/origin")
    if centre is None or not last_moved[end]:
        return end, "0 0 0"
    try:  # With nothing fixed to its end, a link is twice as long as the way to its mass centre.
        return end, " ".join(str(2 * float(word)) for word in centre.get("xyz", "0 0 0").split())
    except ValueError as error:
        raise SettingError(f"the link {end!r} of {urdf}: {error}; run xacro on it") from error


def _add_point_mass(link: Element, mass: float) -> None:
    inertial = ElementTree.SubElement(link, "inertial")
    ElementTree.SubElement(inertial, "mass", value=repr(float(mass)))
    entries = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
    ElementTree.SubElement(inertial, "inertia", dict.fromkeys(entries, "0"))


def _fix(robot: Element, parent: str, child: str, offset: str) -> None:
    joint = ElementTree.SubElement(robot, "joint", name=f"{parent}_to_{child}", type="fixed")
    ElementTree.SubElement(joint, "parent", link=parent)
    ElementTree.SubElement(joint, "child", link=child)
    ElementTree.SubElement(joint, "origin", xyz=offset)
