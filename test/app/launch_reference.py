"""Writes the tables of docs/ros.md from the declarations: `python -m test.app.launch_reference`."""

import re

from koopman_app.plans import arguments
from koopman_app.plans.robot.config import Wiring
from koopman_core.files import write_text
from koopman_core.settings import declared
from test import ROOT

PAGE = ROOT / "docs" / "ros.md"
GROUPS = {
    "arm_tracking": arguments.ArmTrackingArguments,
    "identification": arguments.IdentificationArguments,
    "robot": arguments.RobotArguments,
    "robot section": Wiring,
    "replay": arguments.ReplayArguments,
}


def table(group):
    rows = ["| Name | Default | Meaning |", "|---|---|---|"]
    for name, setting in declared(group).items():
        default = arguments.as_word(setting.default)
        rows.append(f"| `{name}` | {default and f'`{default}`'} | {arguments.meaning(setting)} |")
    return "\n".join(rows)


def fresh_page():
    page = PAGE.read_text(encoding="utf-8")
    for mark, group in GROUPS.items():
        [old] = re.findall(f"<!-- {mark} -->\n.*?<!-- end -->", page, re.DOTALL)
        page = page.replace(old, f"<!-- {mark} -->\n{table(group)}\n<!-- end -->")
    return page


if __name__ == "__main__":
    write_text(PAGE, fresh_page())
