from typing import Any


def __getattr__(name: str) -> Any:
    from importlib import import_module

    return getattr(import_module("opf_assets.workflows.bounding.solving"), name)
