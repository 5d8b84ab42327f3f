"""The public names and signatures are promises: lines may be added here, and never taken away."""

import os
import re
from pathlib import Path

import pytest

import econfactor as ef
from tests import reference

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("path", "write"),
    [("tests/public_api.txt", reference.pinned), ("docs/api.md", reference.reference)],
)
def test_the_interface_is_as_recorded(path, write):
    if os.environ.get("ECONFACTOR_REFRESH_DOCS"):
        (ROOT / path).write_text(write(), "utf-8")
    assert write().splitlines() == (ROOT / path).read_text("utf-8").splitlines()


def test_type_checkers_see_every_top_level_name():
    stub = (ROOT / "econfactor" / "__init__.pyi").read_text()
    assert sorted(re.findall(r" as (\w+)$", stub, re.MULTILINE)) == sorted(ef.__all__)
