"""Puts the commands together, and turns errors into messages and exit codes."""

import io
import signal
import sys
import warnings
from typing import Annotated

import typer

import bridge
from bridge import isolation
from bridge.backends.storm import STORM_MODULE
from bridge.cli import checking, driving, files, output, showing, solving, startup

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _command in (
    *(solving.solve, solving.verify, solving.tradeoff),
    *(checking.check, checking.crosscheck),
    *(showing.draw, showing.simulate, showing.report, driving.run),
    *(files.export, files.example, files.bench),
):
    app.command()(_command)
app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(driving.ros)


def _print_version(wanted: bool) -> None:
    if wanted:
        output.say(f"ltl-bridge {bridge.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Verified reactive strategies for robots with LTL tasks.

    Exit codes: 0 done; 1 a check failed or an engine crashed; 2 bad input; 3 the precision was not reached.
    """


def _show_warning(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    output.complain("notice" if issubclass(category, bridge.Notice) else "warning", message)


def _run(arguments: list[str]) -> int:
    code = 0
    try:
        app(arguments, prog_name="ltl-bridge")
    except SystemExit as ended:
        code = int(ended.code or 0)
    finally:
        try:
            sys.stdout.flush()
        except BrokenPipeError:  # The reader, such as `head`, has seen enough.
            output.discard(sys.stdout)
    return code


def invoke(arguments: list[str]) -> int:
    with warnings.catch_warnings():
        warnings.simplefilter("default", bridge.Notice)
        warnings.showwarning = _show_warning
        try:
            with output.writing():
                return _run(arguments)
        except bridge.BridgeError as error:
            output.complain("error", error)
            if isinstance(error, bridge.OutOfTimeError):
                return output.NOT_REACHED
            return output.BAD_INPUT if isinstance(error, bridge.InputError) else output.CHECK_FAILED
        except MemoryError:
            output.complain("error", "Out of memory. Use a coarser map or a simpler task.")
            return output.BAD_INPUT


def main() -> None:
    startup.start_quickly()
    # Leaving by an exception lets child processes and temporary files be cleared up.
    for ending in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(ending) != signal.SIG_IGN:  # As under nohup.
            signal.signal(ending, lambda number, _: sys.exit(128 + number))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # The child loads Storm on another core while this process parses its arguments and the model.
    asks_storm = sys.argv[1:2] in (["solve"], ["check"]) and "--no-confirm" not in sys.argv
    with isolation.shared_child(*([STORM_MODULE] if asks_storm else [])):
        code = invoke(sys.argv[1:])
    startup.end_quickly()
    sys.exit(code)
