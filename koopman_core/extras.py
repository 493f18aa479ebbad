"""Libraries that only some users need."""

from importlib import import_module
from typing import Any

from koopman_core.errors import DataError


def optional(module: str, purpose: str) -> Any:
    """Import a module, or raise an error that says how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise DataError(
            f"{purpose} needs {package} ({error}); install it with: pip install {package}"
        ) from error
