"""The list of commands, in the order in which help shows them."""

from __future__ import annotations

from typing import Annotated

import typer
from typer import Option

from .commands import check, compare, compile, decode, decompose, devices, prepare, rb, simulate

_TAKES_STATE = {"ignore_unknown_options": True}  # A state may start with a minus sign.


def _format_examples(commands: list[str]) -> str:
    lines = [f"taqr {command}" for command in commands]
    return "Examples:\n\n\b\n" + "\n".join(lines)  # \b stops the wrapping.


app = typer.Typer(
    epilog=_format_examples(["decompose F --device star:6", "compare", "devices"]),
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        from ..kernels import STATUS

        typer.echo(f"taqr {version('mqt-taqr')}, with {STATUS}")
        raise typer.Exit


@app.callback()
def taqr(
    _version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Turn qudit gates and circuits into pulses on allowed transitions."""


app.command("decompose", epilog=_format_examples(decompose.EXAMPLES))(decompose.run)
app.command("compile", epilog=_format_examples(compile.EXAMPLES))(compile.run)
app.command("simulate", epilog=_format_examples(simulate.EXAMPLES))(simulate.run)
app.command("decode", epilog=_format_examples(decode.EXAMPLES))(decode.run)
app.command("prepare", epilog=_format_examples(prepare.EXAMPLES), context_settings=_TAKES_STATE)(prepare.run)
app.command("check", epilog=_format_examples(check.EXAMPLES), context_settings=_TAKES_STATE)(check.run)
app.command("rb", epilog=_format_examples(rb.EXAMPLES))(rb.run)
app.command("compare", epilog=_format_examples(compare.EXAMPLES))(compare.run)
app.command("devices", epilog=_format_examples(devices.EXAMPLES))(devices.run)
