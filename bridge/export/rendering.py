"""Finds the templates and renders them."""

import traceback
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import jinja2
from jinja2.sandbox import ImmutableSandboxedEnvironment

from bridge.errors import InputError
from bridge.export.names import one_line

_PACKAGE = Path(__file__).parents[1]
# A wheel has the templates inside the package; a checkout has them beside it.
TEMPLATES = _PACKAGE / "templates" if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent / "templates"


def _dot_text(text: object) -> str:
    return one_line(text).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")


@cache
def _environment(kind: type[jinja2.Environment]) -> jinja2.Environment:
    environment = kind(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=jinja2.select_autoescape(["html.j2"], default_for_string=False),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(comment=one_line, dot=_dot_text)
    return environment


def render(template: str, **context: object) -> str:
    return _environment(jinja2.Environment).get_template(template).render(context)


def render_sandboxed(text: str, source: Path, context: Mapping[str, object]) -> str:
    """A user's template, which may fail in any way that Python can."""
    try:
        return _environment(ImmutableSandboxedEnvironment).from_string(text).render(context)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == "<template>"]
        line = getattr(error, "lineno", None) or (lines[-1] if lines else 1)
        raise InputError(
            f"{source}, line {line}: the template failed: {type(error).__name__}: {error}. "
            f"It runs in Jinja's sandbox, with these names: {', '.join(context)}."
        ) from None
