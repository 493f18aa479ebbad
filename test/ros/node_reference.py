"""Writes the tables of docs/nodes.md from the running nodes: `python -m test.ros.node_reference`.

The page's other text is kept. A new node needs a line in NODES, and a pair of marks in the page.
"""

import os
import re
import sys
import tempfile
import time
from pathlib import Path

from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from std_msgs.msg import Float64MultiArray

from koopman_core.files import write_text
from test import ROOT
from test.id.bags import joint_state, write_bag
from test.mpc.joints import joint_model
from test.ros.harness import private_graph

PAGE = ROOT / "docs" / "nodes.md"
# The parameters that each node cannot start without.
NODES = {
    "arm_sim simulator": {},
    "arm_sim exciter": {"input_min": [-1.0], "input_max": [1.0]},
    "koopman_id recorder": {},
    "koopman_id identifier": {},
    "koopman_id bag_recorder": {},
    "koopman_id bag_player": {"bag": "played"},
    "koopman_mpc controller": {},
    "koopman_mpc learner": {"outputs": ["y"], "input_min": [-1.0], "input_max": [1.0]},
    "koopman_mpc reference": {},
    "koopman_mpc visualizer": {},
}
# A second instance, for the topics that the first does not have.
VARIANTS = {"arm_sim simulator": {"lockstep": True}}
OF_EVERY_NODE = re.compile(
    r"/rosout|/parameter_events|_parameters(_atomically)?$|/get_parameter_types"
    r"|type_description|/_|^use_sim_time"
)
TYPES = ["", "bool", "int", "double", "string", "", "bool[]", "int[]", "double[]", "string[]"]


def start_nodes(graph, folder):
    """Each in a namespace of its own, where it finds nobody to talk to. Call it within `folder`."""
    joint_model().save(folder / "model.yaml")
    endless = [("/joint_states", t, joint_state(t, ["a"], [0.0])) for t in range(1, 999)]
    write_bag(folder / "played", endless)
    graph.listen(Float64MultiArray, "exciter/command")  # It measures only once it is heard.
    for program, parameters in NODES.items():
        name = program.split()[1]
        files = (folder / "model.yaml",) if name == "controller" else ()
        graph.start(program, parameters, namespace=name, parameter_files=files)
        if program in VARIANTS:
            graph.start(program, parameters | VARIANTS[program], namespace=f"{name}_variant")


def parameter_table(graph, program):
    node = "/{0}/{0}".format(program.split()[1])
    names = graph.call(ListParameters, f"{node}/list_parameters").result.names
    names = [name for name in names if not OF_EVERY_NODE.search(name)]
    values = graph.call(GetParameters, f"{node}/get_parameters", GetParameters.Request(names=names))
    request = DescribeParameters.Request(names=names)
    descriptors = graph.call(DescribeParameters, f"{node}/describe_parameters", request).descriptors
    rows = [("Parameter", "Type", "Default", "Values", "Live", "Meaning")]
    for name, value, described in zip(names, values.values, descriptors, strict=True):
        default = "required" if name in NODES[program] else _as_yaml(value)
        live = "" if described.read_only else "yes"
        kind, meaning = TYPES[described.type], described.description
        rows.append((f"`{name}`", kind, default, _allowed(described), live, meaning))
    return _table(rows)


def endpoint_table(graph, program):
    """As far as they have been discovered."""
    probe, name, rows = graph.node, program.split()[1], set()
    for space in [f"/{name}", *[f"/{name}_variant"] * (program in VARIANTS)]:
        if (name, space) not in probe.get_node_names_and_namespaces():
            return ""
        for role, names_of, details_of in [
            (
                "subscribes",
                probe.get_subscriber_names_and_types_by_node,
                probe.get_subscriptions_info_by_topic,
            ),
            (
                "publishes",
                probe.get_publisher_names_and_types_by_node,
                probe.get_publishers_info_by_topic,
            ),
            ("serves", probe.get_service_names_and_types_by_node, lambda _: []),
        ]:
            for topic, [kind] in names_of(name, space):
                qos = {_qos(e.qos_profile) for e in details_of(topic) if e.node_namespace == space}
                relative = topic.replace(f"{space}/{name}/", "~/").removeprefix(f"{space}/")
                if not OF_EVERY_NODE.search(topic):
                    kind = re.sub("/(msg|srv)/", "/", kind)
                    rows.add((role, f"`{relative}`", f"`{kind}`", " or ".join(sorted(qos))))
    ordered = sorted(
        rows, key=lambda row: (["subscribes", "publishes", "serves"].index(row[0]), row)
    )
    return _table([("It", "Name", "Type", "QoS"), *ordered])


def fresh_page(graph, parameter_tables):
    """The page with its tables as the graph now has them."""
    page = PAGE.read_text(encoding="utf-8")
    for program, parameters in parameter_tables.items():
        before, mark, rest = page.partition(f"<!-- {program} -->\n")
        assert mark, f"{PAGE.name} has no section for {program}"
        tables = f"{endpoint_table(graph, program)}\n{parameters}"
        page = before + mark + tables + rest[rest.index("<!-- end -->") :]
    return page


def _qos(profile):
    reliable = profile.reliability == ReliabilityPolicy.RELIABLE
    latched = profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
    return "latched" if latched else "reliable" if reliable else "best effort"


def _as_yaml(message):
    value = parameter_value_to_python(message)
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    if isinstance(value, str):
        return f"`{value}`" if value else '`""`'
    return f"`{value:g}`" if isinstance(value, int | float) else f"`{list(value)}`"


def _allowed(described):
    for span in [*described.integer_range, *described.floating_point_range]:
        endless = span.to_value >= sys.maxsize
        return f"{span.from_value:g} " + ("or more" if endless else f"to {span.to_value:g}")
    return described.additional_constraints.removeprefix("one of ")


def _table(rows):
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]]) + "\n"


def main():
    with tempfile.TemporaryDirectory() as scratch, private_graph(Path(scratch)) as graph:
        os.chdir(scratch)
        start_nodes(graph, Path(scratch))
        parameter_tables = {program: parameter_table(graph, program) for program in NODES}
        discovered = time.monotonic() + 5  # The test says if that was too short.
        graph.wait_until(lambda: time.monotonic() > discovered)
        write_text(PAGE, fresh_page(graph, parameter_tables))


if __name__ == "__main__":
    main()
