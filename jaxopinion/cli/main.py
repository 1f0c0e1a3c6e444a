"""The entry point: dispatch, exit status and signals."""

import gc
import importlib
import os
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from types import FrameType
from typing import NoReturn

from jaxopinion.cli.arguments import build_parser
from jaxopinion.cli.campaign_file import COMMANDS, with_campaign_file
from jaxopinion.cli.output import tell, telling_warnings
from jaxopinion.errors import InputError, InputWarning, RunError, naming_flags

_RESUME = "Finished chunks are kept. Run the same command again to resume."
# Only a command that has imported this can have drafts.
_SAVING = "jaxopinion.io.writing.saving"


def _hush_needless_warnings(arguments: Namespace) -> None:
    """A reader does not know that a target was given, or that advise will stop for its doubt."""
    if getattr(arguments, "target", None) is not None:
        warnings.filterwarnings("ignore", ".* is the default target", InputWarning)
    if arguments.command == "advise":
        warnings.filterwarnings("ignore", ".* may say who was reached", InputWarning)


@naming_flags()
def dispatch(argv: Sequence[str]) -> int:
    """Run a command. The status is 2 for bad input, and 1 for work that could not be finished."""
    try:
        parser = build_parser()
        arguments = parser.parse_args(argv)
        if arguments.command is None:
            parser.print_help()
            return 0
        if arguments.command in COMMANDS:
            arguments = with_campaign_file(parser, argv, arguments)
        with telling_warnings():
            _hush_needless_warnings(arguments)
            importlib.import_module(f"jaxopinion.cli.{arguments.command}").main(arguments)
    except (InputError, RunError) as error:
        tell(f"jaxopinion: {error}")
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        tell("jaxopinion: out of memory. Set JAXOPINION_MAX_MEMORY to the bytes that are free.")
        return 1
    return 0


def main() -> NoReturn:
    def stop(number: int, _: FrameType | None) -> NoReturn:
        # Every file is written whole or not at all, so there is nothing to wait for.
        if discard := getattr(sys.modules.get(_SAVING), "discard_drafts", None):
            discard()
        advice = _RESUME if sys.argv[1:2] == ["sweep"] else ""
        cursor = "\x1b[?25h" if sys.stderr.isatty() else ""
        os.write(2, f"{cursor}\njaxopinion: stopped. {advice}\n".encode())
        os._exit(128 + number)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # XLA reports its own tuning hints as missing CPU features whenever it loads a cached program.
    if os.environ.get("TF_CPP_MIN_LOG_LEVEL") != "0":
        os.environ["TF_CPP_MIN_LOG_LEVEL"] = "3"
    # Imports and tracing make objects that live to the end, so frequent collections find nothing.
    gc.set_threshold(100_000)
    try:
        status = dispatch(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        os._exit(128 + 13)
    gc.freeze()
    sys.exit(status)
