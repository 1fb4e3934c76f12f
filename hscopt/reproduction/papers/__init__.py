"""A paper is two files of one name here; nothing else needs to know of it.

NAME.toml holds what was published (see `hscopt.reproduction.claims` for its layout). NAME.py has

    def compute(context: Context) -> Computed:     # our value for each claim id
    def further_claims() -> Iterable[Claim]:       # optional: claims whose values are in another data file
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hscopt.inputs.formulations import Formulations
from hscopt.inputs.profiles import Profile
from hscopt.record import Record


@dataclass(frozen=True)
class Context:
    formulations: Formulations
    solver: Profile


@dataclass(frozen=True)
class Exhibit:
    """Another command's record, whose main tables and named figures the ledger's report shows.

    name: unique among all papers, and fit for a file name. title: what it is in the paper.
    """

    name: str
    title: str
    record: Record
    figures: Sequence[str] = ()


@dataclass
class Computed:
    """values: by claim id, with shares as fractions and "never" as infinity.

    margins: how far a value can move within the rounding of the printed inputs that it was computed from.
        It is added to the claim's tolerance.
    """

    values: Mapping[str, float]
    exhibits: Sequence[Exhibit] = ()
    margins: Mapping[str, float] = field(default_factory=dict)
