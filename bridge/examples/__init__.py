"""Model files that come with the package."""

from pathlib import Path

from bridge.errors import InputError, quote, suggest


def example_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"))}


def example_path(name: str) -> Path:
    paths = example_paths()
    if not isinstance(name, str) or name not in paths:
        raise InputError(f"unknown example {quote(name)}. {suggest(name, paths)}")
    return paths[name]
