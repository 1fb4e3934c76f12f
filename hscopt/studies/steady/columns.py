"""The names of the columns of the steady states' tables."""

_OWN = ("steady_state", "branch", "parameter_value", "stability", "attracts", "half_life", "period")


def column_of(name: str) -> str:
    """A variable's column, in a table that has columns of its own."""
    return f"{name}_" if name.rstrip("_") in _OWN else name
