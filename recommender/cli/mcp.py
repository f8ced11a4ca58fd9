"""`whichcast mcp`."""

import click

from seriesdata import extras


@click.command("mcp")
@click.argument("folder")
def command(folder: str) -> None:
    """Serve inspect, recommend, backtest, forecast and export to an agent, for FOLDER's files.

    It speaks the Model Context Protocol on standard input and output. Nothing outside FOLDER is
    read or written, no file is replaced, and nothing is downloaded.
    """
    from recommender.agents.folder import ServedFolder

    served = ServedFolder.at(folder)
    extras.require("mcp", "whichcast mcp")
    from recommender.agents.server import serve

    serve(served)
