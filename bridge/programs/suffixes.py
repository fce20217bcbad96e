"""How a file's name tells its format."""

import itertools
from pathlib import Path

PRISM_SUFFIXES = (".prism", ".nm", ".pm", ".sm")
CHECKER_SUFFIXES = (*PRISM_SUFFIXES, ".jani", ".drn", ".umb", ".tra")
PROPERTY_SUFFIXES = (".props", ".pctl", ".prctl")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


def properties_beside(model: Path) -> Path | None:
    """The properties file with the model's name, as in m.props or m.nm.props."""
    names = (name for suffix in PROPERTY_SUFFIXES for name in (model.stem + suffix, model.name + suffix))
    return next((model.with_name(name) for name in names if model.with_name(name).is_file()), None)


def files_beside(model: Path) -> dict[str, Path]:
    """The other explicit files of a .tra model, as "lab", "sta", "srew" and "trew".

    PRISM writes several reward structures as m1.srew, m2.srew and so on, which are "1srew" and "2srew" here. They are
    another model's if there is an m1.tra.
    """
    if model.suffix.lower() != ".tra":
        return {}

    def present(number: str, *kinds: str) -> dict[str, Path]:
        paths = {number + kind: model.with_name(f"{model.stem}{number}.{kind}") for kind in kinds}
        return {key: path for key, path in paths.items() if path.is_file()}

    found = present("", "lab", "sta", "srew", "trew")
    for number in map(str, itertools.count(1)):
        if present(number, "tra") or not (rewards := present(number, "srew", "trew")):
            break
        found |= rewards
    return found
