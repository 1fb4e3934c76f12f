"""The public interface, and the one list of features.

A name from a folder's `api` makes that folder a feature: its `command.py` is on the command line, in the
order of this list, and its `PAGES` show stored runs. `hscopt.features` reads this file.
"""

# isort: skip_file
from hscopt.studies.compare.api import compare as compare
from hscopt.studies.solve.api import solve as solve
from hscopt.studies.show.api import show as show
from hscopt.studies.steady.api import steady as steady
from hscopt.studies.sweep.api import sweep as sweep
from hscopt.studies.uncertainty.api import uncertainty as uncertainty
from hscopt.studies.hedge.api import hedge as hedge
from hscopt.studies.phase.api import phase as phase
from hscopt.studies.evaluate.api import evaluate as evaluate
from hscopt.fishery.study_folder.api import init as init
from hscopt.studies.solvers.api import solvers as solvers
from hscopt.assessment.production.api import production_fit as production_fit
from hscopt.assessment.production.api import production_project as production_project
from hscopt.assessment.recapture.api import recapture as recapture
from hscopt.assessment.age_structured.api import age_structured as age_structured
from hscopt.assessment.calibration.api import calibrate as calibrate
from hscopt.reproduction.api import reproduce as reproduce
from hscopt.fishery.parameter_list.api import parameters as parameters

from hscopt.control.delay import DelayedVar as DelayedVar
from hscopt.control.stepwise import Stepwise as Stepwise
from hscopt.errors import HscoptError as HscoptError
from hscopt.errors import InputError as InputError
from hscopt.errors import SolveError as SolveError
from hscopt.fishery.parameters import Parameters as Parameters
from hscopt.nlp.compiled import CompiledModel as CompiledModel
from hscopt.reporting.result import Result as Result
from hscopt.reporting.result import load as load
from hscopt.solution.discretize import discretize as discretize
from hscopt.solution.driver import solve_model as solve_model
from hscopt.solution.solution import Solution as Solution

__version__: str
