"""The tools as a Model Context Protocol server, on standard input and output."""

import inspect
import json
import logging
import sys
from contextlib import redirect_stdout
from importlib.metadata import version
from typing import Any

import anyio
from mcp import MCPError, types
from mcp.server import Server
from mcp.server.stdio import stdio_server

from recommender.agents.folder import ServedFolder
from recommender.agents.tools import TOOLS, Tool
from seriesdata.errors import InputError, unknown
from seriesdata.safety import printable

INSTRUCTIONS = (
    "whichcast says which forecasting model to use for a file of time series, tests models on it, "
    "and forecasts. Begin with inspect, and pass the same reading options to the other tools. "
    "Tell the user of the findings. Paths are relative to one folder, which they cannot leave. No "
    "file is replaced, and nothing is downloaded."
)


def server_for(folder: ServedFolder) -> Server:
    # The library's limits on threads and its timings are those of the whole process.
    one_at_a_time = anyio.CapacityLimiter(1)

    async def list_tools(context: Any, params: Any) -> types.ListToolsResult:
        return types.ListToolsResult(tools=[_described(name, tool) for name, tool in TOOLS.items()])

    async def call_tool(context: Any, params: types.CallToolRequestParams) -> types.CallToolResult:
        if params.name not in TOOLS:
            raise MCPError(types.INVALID_PARAMS, str(unknown("tool", params.name, TOOLS)))
        call = TOOLS[params.name], folder, params.arguments or {}
        return await anyio.to_thread.run_sync(_answer, *call, limiter=one_at_a_time)

    return Server(
        "whichcast",
        version=version("whichcast"),
        instructions=INSTRUCTIONS,
        on_list_tools=list_tools,
        on_call_tool=call_tool,
    )


def serve(folder: ServedFolder) -> None:
    """Until the client closes standard input."""

    async def run() -> None:
        server = server_for(folder)
        async with stdio_server() as streams:
            # The transport diverts the descriptor, but not what waits in Python's buffer.
            with redirect_stdout(sys.stderr):
                await server.run(*streams, server.create_initialization_options())

    anyio.run(run)


def _described(name: str, tool: Tool) -> types.Tool:
    properties = {name: parameter.schema() for name, parameter in tool.parameters.items()}
    schema = {"type": "object", "properties": properties, "required": ["data"]}
    return types.Tool(
        name=name,
        description=inspect.getdoc(tool.work),
        input_schema=schema | {"additionalProperties": False},
        annotations=types.ToolAnnotations(destructive_hint=False, open_world_hint=False),
    )


def _answer(tool: Tool, folder: ServedFolder, arguments: dict[str, Any]) -> types.CallToolResult:
    try:
        document = tool.run(folder, arguments)
        text = json.dumps(document, allow_nan=False)
    except InputError as error:
        return _failure(str(error))
    except MemoryError:
        return _failure("The memory ran out. Use fewer series, or a shorter horizon.")
    except OSError as error:
        return _failure(f"{error.filename or 'A file'}: {error.strerror or error}. Check the path.")
    except Exception as error:
        logging.getLogger("whichcast").exception("A tool failed")
        return _failure(f"whichcast failed with {type(error).__name__}: {error}")
    content = [types.TextContent(type="text", text=text)]
    return types.CallToolResult(content=list(content), structured_content=document)


def _failure(message: str) -> types.CallToolResult:
    text = f"Error: {printable(message, keep_lines=True)}"
    return types.CallToolResult(content=[types.TextContent(type="text", text=text)], is_error=True)
