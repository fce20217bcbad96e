"""How a file's name tells its format."""

from pathlib import Path

PRISM_SUFFIXES = (".prism", ".nm", ".pm")
CHECKER_SUFFIXES = (*PRISM_SUFFIXES, ".jani", ".drn", ".umb")
PROPERTY_SUFFIXES = (".props", ".pctl", ".prctl")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


def properties_beside(model: Path) -> Path | None:
    """The properties file with the model's name, as in m.props or m.nm.props."""
    names = (name for suffix in PROPERTY_SUFFIXES for name in (model.stem + suffix, model.name + suffix))
    return next((model.with_name(name) for name in names if model.with_name(name).is_file()), None)
