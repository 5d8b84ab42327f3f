"""Classes by their names on the command line, and what their docstrings say."""

import inspect
import re
from typing import Any

from econfactor._errors import SpecificationError, suggestion
from econfactor._registry import registry


def command_name(class_name: str) -> str:
    """`CCEFactor` as `cce-factor`."""
    return re.sub(
        r"(?<=[a-z\d])(?<!Mac)(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "-", class_name
    ).lower()


def find_class(kind: str, name: str) -> Any:
    """A class of "estimators" or "inference", named in any case, with or without dashes."""
    classes = registry().classes[kind]
    bare = re.sub(r"[-_]", "", name).lower()
    for known in (name, *classes):
        if known in classes and known.replace("_", "").lower() == bare:
            return classes[known]
    hint = suggestion(name, map(command_name, sorted(classes)))
    what = "model" if kind == "estimators" else "inference"
    raise SpecificationError(f"There is no {what} '{name}'. {hint}")


def first_line(documented: Any) -> str:
    """The docstring's summary."""
    return " ".join((inspect.getdoc(documented) or "").partition("\n\n")[0].split())


def argument_help(*documented: Any) -> dict[str, str]:
    """Each argument's entry under `Args:`, from the first of these docstrings that has one."""
    entries: dict[str, str] = {}
    for item in reversed(documented):
        docstring = inspect.cleandoc(item.__doc__ or "")
        section = re.search(r"^Args:\n((?:(?: .*)?(?:\n|\Z))+)", docstring, re.MULTILINE)
        body = inspect.cleandoc("\n" + section[1]) if section else ""
        for names, text in re.findall(
            r"^(\w[\w, ]*)(?:\(.*?\))?:(.*(?:\n .*)*)", body, re.MULTILINE
        ):
            entries |= dict.fromkeys(names.replace(",", " ").split(), " ".join(text.split()))
    return entries
