"""Names and intervals as people read them."""

from collections.abc import Iterable, Sequence


def own_name(name: str, index: int) -> str:
    """Return the fit's name for what the experiment at `index` has to itself."""
    return f"{name}[{index + 1}]"


def plain_name(name: str) -> str:
    """Return a name without the number of the experiment that owns it."""
    return name.partition("[")[0]


def shared_first(names: Iterable[str]) -> list[str]:
    """Return names in their order, but with those that one experiment owns after all the others."""
    return sorted(names, key=lambda name: name != plain_name(name))


def describe_interval(name: str, interval: Sequence[float | None]) -> str:
    """Return an interval as inequalities. An end that is None is open."""
    lower, upper = interval
    if lower is None:
        return f"no bound on {name}" if upper is None else f"{name} < {upper:.3g}"
    return f"{name} > {lower:.3g}" if upper is None else f"{lower:.3g} < {name} < {upper:.3g}"
