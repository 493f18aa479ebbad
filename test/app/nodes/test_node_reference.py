import re
from contextlib import suppress

from test.ros import node_reference as reference

CURE = "run `python -m test.ros.node_reference`"


def test_every_node_is_listed():
    build = (reference.PAGE.parents[1] / "CMakeLists.txt").read_text()
    programs = re.findall(r"^add_program\((\w+ \w+) \w+\.nodes\.", build, re.MULTILINE)
    assert sorted(programs) == sorted(reference.NODES)


def test_the_page_says_what_the_running_nodes_do(graph, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reference.start_nodes(graph, tmp_path)
    tables = {program: reference.parameter_table(graph, program) for program in reference.NODES}
    page = reference.PAGE.read_text(encoding="utf-8")
    with suppress(AssertionError):  # The comparison below shows what differs.
        graph.wait_until(lambda: reference.fresh_page(graph, tables) == page)
    assert reference.fresh_page(graph, tables) == page, CURE
