"""The ``netiqc`` command: it reads arguments, calls the library and prints the answer."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import NoReturn, TextIO

from netiqc.cli.answer import Answer, refusal, undecided
from netiqc.cli.arguments import parse
from netiqc.cli.printing import emit, warn
from netiqc.cli.process import announce_compiling, prepare
from netiqc.cli.progress import progress_display
from netiqc.errors import InputError


def main() -> NoReturn:
    """Run the command as a process of its own."""
    prepare()
    if "--quiet" not in sys.argv:
        announce_compiling()
    if sys.stdout is None:
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115
    code = run(sys.argv[1:], _private_stdout() if "--json" in sys.argv else sys.stdout)
    gc.freeze()  # nothing needs collecting on the way out
    sys.exit(code)


def run(arguments: Sequence[str], stdout: TextIO) -> int:
    """Carry out a command line, print its answer to ``stdout`` and return the exit code."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: warn(f"warning: {message}")
        answer = _answer(arguments)
    return emit(answer, "--json" in arguments, stdout)


def _answer(arguments: Sequence[str]) -> Answer:
    try:
        options = parse(arguments)
        if isinstance(options, Answer):
            return options
        with redirect_stdout(sys.stderr), progress_display(options.quiet) as progress:
            options.progress = progress
            return options.command(options)
    except InputError as error:
        return refusal(error)
    except KeyboardInterrupt:
        return undecided("The command was interrupted before it had an answer.")
    except MemoryError:
        return undecided("The machine ran out of memory.")
    except Exception as error:
        if os.environ.get("NETIQC_DEBUG"):
            raise
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        return undecided(f"Unexpected failure ({cause}). NETIQC_DEBUG=1 shows where.")


def _private_stdout() -> TextIO:
    """Take standard output for the answer, and send what compiled solvers print to the errors."""
    try:
        stream = open(os.dup(1), "w", encoding="ascii")  # noqa: SIM115
        os.dup2(2, 1)
    except OSError:
        return sys.stdout
    return stream
