"""The errors and warnings that users see, and helpers that word them."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral


class DataError(ValueError):
    """The data cannot be used as they are."""


class SpecificationError(ValueError):
    """The formula or the settings ask for something that cannot be done."""


class ConvergenceWarning(UserWarning):
    """An iterative fit stopped before it converged."""


class PluginWarning(UserWarning):
    """A plugin failed to load, or offered a name already in use."""


def label_text(label: object) -> str:
    """A label as users write it: a date at midnight loses its time."""
    text = str(label)
    return text if isinstance(label, str) else text.removesuffix(" 00:00:00")


def listing(labels: Iterable[object], limit: int = 8) -> str:
    """Quoted labels for a message, cut short after `limit`."""
    texts = [f"'{label_text(label)}'" for label in labels]
    rest = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + rest


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    names = [label_text(label) for label in known]
    by_lower_case = {text.lower(): text for text in names}
    nearest = get_close_matches(str(name).lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from {listing(names, 20)}." if names else "There is none to choose from."


def check_choice(setting: str, value: object, choices: Iterable[object]) -> None:
    """Raise unless a setting is one of its choices."""
    allowed = list(choices)
    if value not in allowed:
        raise SpecificationError(f"{setting} must be one of {listing(allowed, 30)}, not {value!r}.")


def check_count(setting: str, value: object, minimum: int = 0) -> int:
    """A setting as an int; raises unless it is a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise SpecificationError(
            f"{setting} must be a whole number of at least {minimum}, not {value!r}."
        )
    return int(value)
