"""The build of IPOPT inside CasADi: the default where cyipopt cannot be imported."""

from hscopt.inputs.profiles import Profile
from hscopt.nlp.backends import Outcome
from hscopt.nlp.backends._casadi import Graph, refuse_options
from hscopt.nlp.backends._ipopt import options_for, status_of
from hscopt.nlp.program import Point, Program


def solve(program: Program, start: Point, profile: Profile) -> Outcome:
    graph, options = Graph(program), options_for(profile, start)
    try:
        point, stats = graph.solve("ipopt", {"ipopt": options, **graph.derivatives()}, start)
    except RuntimeError:
        refuse_options("ipopt", {"print_level": 0, "sb": "yes"}, options, profile)
        raise
    status, message = status_of(stats["return_status"], profile)
    return Outcome(status, message, point, stats.get("iter_count", 0), "IPOPT (CasADi)")
