"""The `ldg` command. Everything heavy is imported inside a command, so that --help is quick."""

import gc
import logging
import sys
import time

import click

from ldg_fenicsx import __version__
from ldg_fenicsx.caches import ensure_own_caches
from ldg_fenicsx.cli import jobs, optics, setup
from ldg_fenicsx.errors import LdgError, Stopped, describe
from ldg_fenicsx.launching import ForeignLauncher, is_first_launched, is_first_rank
from ldg_fenicsx.parallel.startup import prepare_process
from ldg_fenicsx.parallel.watchdog import allow_prompt_exits

# A launcher kills all its processes once one has failed, so the silent ones let the first one speak.
_SPEAKING_SECONDS = 5


@click.group(
    context_settings={"help_option_names": ["-h", "--help"]},
    commands=[
        jobs.run,
        jobs.design,
        jobs.solve,
        jobs.simulate,
        jobs.profile,
        jobs.landscape,
        jobs.report,
        setup.check,
        setup.init,
        setup.schema,
        setup.doctor,
        optics.stokes,
        optics.material,
    ],
    epilog="Exit status: 0 done, 1 failed, 2 bad input, 3 stopped early and resumable.",
)
@click.version_option(__version__, prog_name="ldg-fenicsx")
def ldg() -> None:
    """A nematic's material constants, with error bars, from pictures or voltage curves.

    To try it: ldg init, then ldg run demo.yaml -o results

    For your own data: ldg init --from FILE
    """


class _LogLines(logging.Handler):
    """Prints each message with its time, on the first rank alone."""

    def emit(self, record: logging.LogRecord) -> None:
        if is_first_rank():
            print(time.strftime("%H:%M:%S"), record.getMessage(), file=sys.stderr, flush=True)


def main() -> None:
    """Run the command line, and turn any error into one message and an exit status."""
    prepare_process()
    allow_prompt_exits()
    logger = logging.getLogger("ldg_fenicsx")
    logger.handlers = [_LogLines()]
    logger.propagate = False
    logger.setLevel(logging.INFO)
    try:
        ensure_own_caches()
        ldg(prog_name="ldg")
    except Exception as error:
        ours = error if isinstance(error, LdgError) else LdgError(describe(error))
        if isinstance(ours, ForeignLauncher) and not is_first_launched():
            time.sleep(_SPEAKING_SECONDS)
        elif is_first_rank():
            click.echo(str(ours) if isinstance(ours, Stopped) else f"Error: {ours}", err=True)
        sys.exit(ours.exit_status)
    finally:
        gc.freeze()  # Or Python would search every object once more as it exits.
