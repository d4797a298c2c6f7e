"""The durability benchmark's made-up results, and a comparison of what was stored with what came back."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import datetime

import numpy as np

from benchmarks.made_up import SMALL, case, clique_cuts, element_cuts, entry, instance

__all__ = ["SMALL", "assert_same", "case", "clique_cuts", "element_cuts", "entry", "instance"]


def assert_same(one, other):
    if is_dataclass(one):
        assert type(one) is type(other)
        for field in fields(one):
            assert_same(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, Mapping):
        assert_same(list(one.items()), list(other.items()))
    elif isinstance(one, list | tuple):
        assert type(one) is type(other)
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    elif isinstance(one, datetime):
        assert one.isoformat() == other.isoformat()
    else:
        np.testing.assert_array_equal(one, other, strict=True)
