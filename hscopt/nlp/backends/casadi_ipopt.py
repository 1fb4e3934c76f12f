"""The build of IPOPT inside CasADi: the default where cyipopt cannot be imported."""

from hscopt.errors import InputError
from hscopt.inputs.profiles import Profile
from hscopt.nlp.backends import Outcome
from hscopt.nlp.backends._casadi import run_plugin
from hscopt.nlp.backends._ipopt import options_for, status_of
from hscopt.nlp.program import Point, Program


def solve(program: Program, start: Point, profile: Profile) -> Outcome:
    try:
        point, stats = run_plugin("ipopt", {"ipopt": options_for(profile, start)}, program, start)
    except RuntimeError as error:
        if "option" not in str(error).lower():
            raise
        raise InputError(f"{profile.origin}: {str(error).splitlines()[-1].split(': ', 1)[-1]}") from None
    return Outcome(*status_of(stats["return_status"]), point, stats.get("iter_count", 0), "IPOPT (CasADi)")
