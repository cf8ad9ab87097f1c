"""Sharing the cases of a sweep among the ranks."""

import logging
from collections.abc import Callable

from ldg_fenicsx.config.loading import load_case, sweep_cases
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.errors import LdgError, Stopped, describe
from ldg_fenicsx.parallel.ranks import MPI, Ranks
from ldg_fenicsx.storage.summaries import Case, FitSummary

log = logging.getLogger(__name__)

# Takes a case's config, its number from 1 and the ranks that do it. Returns its summary.
type CaseWork[S] = Callable[[Config, int, MPI.Intracomm], S]


def each_case[S: FitSummary](config: Config, ranks: Ranks, work: CaseWork[S]) -> list[Case[S]]:
    """Do every case of a sweep. One that fails spares the rest. Collective.

    Teams of ranks take the cases in turn. With few cases, a team has several groups.

    Args:
        config: A config with a sweep.
        ranks: All ranks of the job.
        work: Does one case.

    Returns:
        Each case with its status and its summary, in the order of their numbers.
    """
    all_values = sweep_cases(config)
    count = len(all_values)
    group_size = config.job.ranks_per_chain
    team_count = min(count, ranks.world.size // group_size)
    own_group = ranks.world.rank // group_size
    own_team = own_group % team_count
    team = ranks.team(own_team)

    def do_case(index: int) -> Case[S]:
        number = index + 1
        values = all_values[index]
        case = Case[S](case=number, values=values, status="done", message=None, summary=None)
        if team.allreduce(bool(ranks.reason_to_stop())):
            case["status"] = "stopped"
            return case

        # Only the first rank is heard, so it speaks for all teams.
        last = min(index - own_team + team_count, count)
        under_way = f"Cases {number} to {last}" if last > number else f"Case {number}"
        log.info("%s of %d", under_way, count)
        try:
            case["summary"] = work(load_case(config, values), number, team)
        except Stopped:
            case["status"] = "stopped"
        except Exception as error:
            case["status"] = "failed"
            case["message"] = str(error) if isinstance(error, LdgError) else describe(error)
        return case

    def do_own_cases() -> list[Case[S]]:
        own_cases = [do_case(index) for index in range(own_team, count, team_count)]
        return own_cases if team.rank == 0 else []

    try:
        by_rank = ranks.gather(do_own_cases)
    finally:
        team.Free()
    cases = [case for own_cases in by_rank for case in own_cases]
    return sorted(cases, key=lambda case: case["case"])
