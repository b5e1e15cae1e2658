"""The command line. Heavy modules are imported within the commands, so that help comes at once."""

import os
import sys


def main() -> None:
    # Our matrices are small or sparse. BLAS threads gain nothing on them, and on a busy machine cost seconds.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from fadeout.cli.commands import app
    from patchmodel.errors import ScenarioError

    for stream in (sys.stdout, sys.stderr):  # a legacy code page must not turn a name into a crash
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="fadeout")
    except ScenarioError as error:
        from fadeout.wording import printable

        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
    except SystemExit as exit_:
        if exit_.code == 130:  # how typer passes on Ctrl-C
            print(
                "Interrupted. Earlier results are as they were. --resume continues a long job.",
                file=sys.stderr,
            )
        raise
    except MemoryError:
        print("error: out of memory; try a larger time.every, or fewer --keep, --workers or agents", file=sys.stderr)
        sys.exit(1)
