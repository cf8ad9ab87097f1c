"""Sharing the cases of a sweep among the ranks."""

import logging
from collections.abc import Callable
from typing import Any

from ldg_fenicsx.config.loading import load_case, sweep_cases
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.errors import LdgError, Stopped, describe
from ldg_fenicsx.parallel.ranks import MPI, Ranks

log = logging.getLogger(__name__)

# Takes a case's config, its number from 1 and the ranks that do it. Returns its summary.
type CaseWork = Callable[[Config, int, MPI.Intracomm], dict[str, Any]]


def each_case(config: Config, ranks: Ranks, work: CaseWork) -> list[dict[str, Any]]:
    """Return an entry for each case, with its status and its summary. A failure spares the rest. Collective.

    Teams of ranks take the cases in turn. With few cases, a team has several groups.
    """
    cases, size = sweep_cases(config), config.job.ranks_per_chain
    teams = min(len(cases), ranks.world.size // size)
    own_team = ranks.world.rank // size % teams
    team = ranks.team(own_team)

    def entry_of(index: int) -> dict[str, Any]:
        case, number = cases[index], index + 1
        entry = {"case": number, "values": case, "status": "done", "message": None, "summary": None}
        if team.allreduce(bool(ranks.reason_to_stop())):
            return entry | {"status": "stopped"}
        # Only the first rank is heard, so it speaks for all teams.
        last = min(index - own_team + teams, len(cases))
        log.info("%s of %d", f"Cases {number} to {last}" if last > number else f"Case {number}", len(cases))
        try:
            return entry | {"summary": work(load_case(config, case), number, team)}
        except Stopped:
            return entry | {"status": "stopped"}
        except Exception as error:
            message = str(error) if isinstance(error, LdgError) else describe(error)
            return entry | {"status": "failed", "message": message}

    def own_entries() -> list[dict[str, Any]]:
        entries = [entry_of(index) for index in range(own_team, len(cases), teams)]
        return entries if team.rank == 0 else []

    try:
        parts = ranks.gather(own_entries)
    finally:
        team.Free()
    return sorted((entry for part in parts for entry in part), key=lambda entry: entry["case"])
