"""The `whichcast` command. A subcommand's module is imported only when it runs."""

import errno
import sys
import time
from importlib import import_module
from typing import Any, NoReturn

import click

from recommender.cli import streams
from seriesdata.errors import InputError
from seriesdata.extras import importing

COMMANDS = {
    "inspect": "Show how a file is read.",
    "recommend": "Rank models for a file, without training them.",
    "backtest": "Measure models on a file, beside their estimates.",
    "forecast": "Train the best models within a budget, and forecast.",
    "tune": "Search for networks that suit a file, and forecast.",
    "export": "Write a script that runs one model on a file.",
    "models": "List the catalogue of models, or print one's card.",
    "db": "Build and study a meta-database.",
    "mcp": "Serve a folder's files to an agent.",
}


class _Commands(click.Group):
    """The subcommands, with one way of ending for every error that the user can put right."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        with importing():
            return import_module(f"{__name__}.{cmd_name}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def main(self, *arguments: Any, **options: Any) -> Any:
        streams.prepare()
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            result = super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:
            streams.drop_unwritten()
            raise  # click ends quietly, as a reader such as `head` expects
        except InputError as error:
            _fail(ctx, str(error), 2)
        except MemoryError:
            _fail(ctx, "The memory ran out. Use fewer series, a shorter --horizon or --jobs 1.", 1)
        except OSError as error:
            streams.drop_unwritten()
            if sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename:
                raise BrokenPipeError(errno.EPIPE, "The reader has gone") from error
            place = error.filename or "the output"
            _fail(
                ctx, f"{place}: {error.strerror or error}. Check the disk and its permissions.", 1
            )
        return result


def _fail(ctx: click.Context, message: str, code: int) -> NoReturn:
    from seriesdata.safety import printable

    click.echo(f"Error: {printable(message, keep_lines=True)}", err=True)
    ctx.exit(code)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="whichcast")
@click.pass_context
def main(ctx: click.Context) -> None:
    """Which forecasting model to use, what it will score and cost, and why."""
    ctx.obj = time.monotonic()  # when a budget begins
