"""Figures, and self-contained pages of them.

Matplotlib takes most of a second to import, so each name is imported on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from koopman_app.report.paths import save_paths
    from koopman_app.report.tracking import write_tracking_report
    from koopman_app.report.validation import write_validation_report

__all__ = ["save_paths", "write_tracking_report", "write_validation_report"]

_MODULES = {
    "save_paths": "paths",
    "write_tracking_report": "tracking",
    "write_validation_report": "validation",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
