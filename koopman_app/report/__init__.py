"""Figures, and self-contained pages of them."""

from typing import TYPE_CHECKING

from koopman_core.lazy import lazy_exports

if TYPE_CHECKING:
    from koopman_app.report.paths import save_paths
    from koopman_app.report.tracking import write_tracking_report
    from koopman_app.report.validation import write_validation_report

__all__ = ["save_paths", "write_tracking_report", "write_validation_report"]

__getattr__, __dir__ = lazy_exports(__name__)
