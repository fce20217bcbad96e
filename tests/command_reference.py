"""Writes docs/commands.md from the commands themselves. Run it with `make docs`."""

import typer

from bridge.cli.app import app


def _row(parameter):
    if parameter.param_type_name == "argument":
        return f"| `{parameter.metavar}` | {parameter.help} | |"
    names = " / ".join([", ".join(parameter.opts), *parameter.secondary_opts])
    value = "" if parameter.is_flag else f" {parameter.metavar or parameter.opts[0].lstrip('-').upper()}"
    default = parameter.show_default if isinstance(parameter.show_default, str) else parameter.default
    shown = "required" if parameter.required else "" if default is None or default is False else default
    return f"| `{names}{value}` | {parameter.help} | {shown} |"


def reference():
    lines = ["# Commands", "", "This page is generated from the commands. `ltl-bridge COMMAND --help` prints the same."]
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [each.metavar for each in command.params if each.param_type_name == "argument"]
        lines += ["", f"## {name}", "", command.help, "", f"    {' '.join(['ltl-bridge', name, *arguments])}", ""]
        lines += ["| argument | meaning | default |", "| --- | --- | --- |", *map(_row, command.params)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(reference(), end="")
