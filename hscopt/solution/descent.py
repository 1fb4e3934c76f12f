"""Following the search's starts to their optima, roughly, on one coarse mesh."""

from dataclasses import replace
from itertools import islice

import numpy as np

from hscopt.control.mesh import RADAU
from hscopt.errors import SolveError
from hscopt.inputs.profiles import Profile
from hscopt.nlp.backends import Outcome
from hscopt.nlp.symbolic import Array
from hscopt.solution.adaptation import fitted_to_guess
from hscopt.solution.attempts import Attempts
from hscopt.solution.discounting import discount_factor
from hscopt.solution.first_solve import first_solution
from hscopt.solution.guesses import Trial, positive_states
from hscopt.solution.iterate import Aids, Iterate
from hscopt.solution.optima import is_same_optimum
from hscopt.solution.refinement import Layout
from hscopt.solution.residuals import Residuals, state_errors
from hscopt.solution.rounding import first_width
from hscopt.solution.singular import damping_strengths, linear_controls
from hscopt.solution.starts import Start
from hscopt.solution.transcription import Transcription

# A rough solve that stays near its start: a weak barrier, little push from the bounds, and no long
# excursion from the equations of motion.
_GENTLE = {
    "tol": 1e-4,
    "acceptable_tol": 1e-3,
    "acceptable_iter": 4,
    "mu_init": 1e-2,
    "mu_max": 0.1,
    "bound_mult_init_method": "mu-based",
    "bound_push": 1e-3,
    "bound_frac": 1e-3,
    "theta_max_fact": 1.0,
}
_ROUGHER = {"tol": 1.0, "compl_inf_tol": 1.0, "dual_inf_tol": 100.0, "constr_viol_tol": 1e-2}
_UNRESOLVED = 0.03  # the relative error of the objective above which a coarse optimum means little
_FAINT = 1e-4  # the discount factor below which a rough solve does not settle the path
_FIRM = {"mu_strategy": "monotone", "mu_init": 10.0}  # slower, and surer where the gentle one jams


class Descent:
    def __init__(self, attempts: Attempts) -> None:
        self._attempts, problem = attempts, attempts.problem
        self.settings = replace(attempts.settings, scheme=RADAU, elements=None, points=3, tol=0.01)
        self.layout = fitted_to_guess(attempts, self.settings, Layout.coarse(attempts.declared), 64)
        self.coarse = Transcription(problem, self.layout.mesh(problem, self.settings), first_width(problem))
        self.found: list[Iterate] = []  # the distinct optima, best first
        self.arrivals = 0  # how many solves reached one of them
        self.runaways: list[Iterate | None] = []  # starts that seem unbounded; None is the declared one
        self._unfinished: list[Iterate] = []  # where solves stood when our patience ran out
        self._profile = self.settings.profile.with_options(**_GENTLE)
        self._patience = int(np.clip(20_000 / self.coarse.size, 70, 200))
        path, worth = (
            attempts.simulated.on(self.coarse.mesh) or attempts.declared,
            attempts.simulated.objective,
        )
        self._aids = Aids(positive=positive_states(path), settle=False)
        self._resize(path, abs(worth) if np.isfinite(worth) else 0.0)

    def from_declared(self) -> None:
        for guess in self._attempts.guesses(self.coarse.mesh):
            try:
                found = first_solution(guess, self._solve, self.coarse, self._patience, again=False)
            except SolveError as error:
                if error.status != "unbounded":
                    raise
                self.runaways.append(None)
                return
            if isinstance(found, Iterate):
                self._hold_in_basin(Start(guess, trial=self._attempts.simulated), self._keep(found))
            elif found.status == "unbounded":
                self.runaways.append(None)
            if isinstance(found, Iterate) or found.iterations > 5:
                return

    def follow(self, start: Start) -> None:
        if start.towards:
            self._release(start.guess, {name: np.array(level) for name, level in start.towards.items()})
        else:
            self._hold_in_basin(start, self.solved(start.guess))

    def solved(self, guess: Iterate) -> Iterate | None:
        """The optimum near a guess, which is kept."""
        found = self._solve(guess)
        if isinstance(found, Outcome) and self._ran_away(found):
            self.runaways.append(guess)
        return self._keep(found) if isinstance(found, Iterate) else None

    def make_sure(self) -> None:
        """Whatever else can be done where the starts have left the best optimum in doubt."""
        self._finish_what_is_promising()
        if not self.found:
            self._try_other_scalars()
        if not self.runaways and (not self.found or is_artefact(self.found[0])):
            self._start_again_on_a_finer_mesh()

    def _finish_what_is_promising(self) -> None:
        for reached in sorted(self._unfinished, key=lambda iterate: iterate.objective)[:1]:
            if self.found and _better(reached.objective, self.found[0].objective, 0.02):
                found = self._solve(reached, 2 * self._patience, self._profile.with_options(**_FIRM))
                if isinstance(found, Iterate):
                    self._keep(found)

    def _try_other_scalars(self) -> None:
        """A free final time may shrink to nothing, where the conditions at the end cannot be met. So look
        for a feasible path with it held, at several values."""
        declared, problem = self._attempts.declared.on(self.coarse.mesh), self._attempts.problem
        for factor in (1, 4, 16, 0.25, 100, 1000) if problem.is_free.any() else ():
            guess = replace(declared, scalars=np.clip(factor * declared.scalars, *problem.scalar_box))
            guess = Trial(guess, self.coarse.width).until_exhausted(self.coarse.mesh) or guess
            held = self._attempts.once(self.coarse, replace(self._aids, held=True), self._profile, guess, 50)
            if isinstance(held, Iterate) and self.solved(replace(held, masses=[])):
                return

    def _start_again_on_a_finer_mesh(self) -> None:
        """With stronger damping, some of which stays. What it finds goes first."""
        problem, usual = self._attempts.problem, self._aids.damping
        mesh = Layout.first(problem, self.settings).mesh(problem, self.settings)
        finer = Transcription(problem, mesh, self.coarse.width)
        strong = replace(self._aids, damping={name: 10 * strength for name, strength in usual.items()})
        best = sorted(self._unfinished, key=lambda iterate: iterate.objective)[:1]
        for guess in [*islice(self._attempts.guesses(mesh), 1), *best]:
            found = self._attempts.once(finer, strong, self._profile, guess, 150)
            if isinstance(found, Iterate):
                viscosity = {name: usual[name] for name in linear_controls(problem) if name in usual}
                found.aids = replace(strong, viscosity=viscosity)
                self.found = [found, *(other for other in self.found if not is_same_optimum(found, other))]
                return

    def _solve(
        self, guess: Iterate, most_steps: int | None = None, profile: Profile | None = None
    ) -> Iterate | Outcome:
        """The damping follows the sizes of the objective and the controls, which a guess may misjudge."""
        for _ in range(3):
            usual = self.settings.profile.with_options(tol=1e-4) if guess.masses else self._profile
            found = self._attempts.once(
                self.coarse, self._aids, profile or usual, guess, most_steps or self._patience
            )
            reached = found if isinstance(found, Iterate) else self._reached(found, guess)
            if reached is None or self.found or not self._aids.damping:
                break
            size = (
                Residuals(found).objective_size
                if isinstance(found, Iterate)
                else max(abs(reached.objective), self._size)
            )
            before = self._aids.damping
            self._resize(reached, size)
            if all(
                before[name] / 100 <= now <= 20 * before[name] for name, now in self._aids.damping.items()
            ):
                break
            guess = replace(reached, masses=[])
        if reached is not None and reached is not found:
            self._unfinished.append(reached)
        return found

    def _ran_away(self, outcome: Outcome) -> bool:
        """Whether the solver stands on a feasible path that is vastly better than any other."""
        program, x = self.coarse.program, outcome.point.x
        vast = (
            program.values(x)[0] < -1e4 * (self._size + 1)
            and program.violations(x).max(initial=0) < 1e-6 * np.abs(x).max()
        )
        return outcome.status == "unbounded" or bool(vast)

    def _reached(self, outcome: Outcome, guess: Iterate) -> Iterate | None:
        """Where the solver stood, if that is nearly a path of the model."""
        if (
            outcome.status != "unconverged"
            or not np.isfinite(self.coarse.program.values(outcome.point.x)).all()
        ):
            return None
        iterate = self.coarse.iterate(outcome.point.x)
        return (
            replace(iterate, masses=[], usual=guess.usual)
            if np.all(iterate.scales < 1e4 * guess.scales + 1e4)
            else None
        )

    def _resize(self, path: Iterate, objective_size: float) -> None:
        self._size = objective_size
        self._aids = replace(self._aids, damping=damping_strengths(path, objective_size))

    def _hold_in_basin(self, start: Start, found: Iterate | None) -> None:
        """A solver that ends worse off than its feasible start has left the basin: hold it there at first.
        So too if it fails from a path that is better than any optimum so far."""
        reached = found or next(iter(self.found), None)
        if (
            reached
            and start.trial
            and start.trial.violation < 1e-6
            and _better(start.trial.objective, reached.objective, 3e-3)
        ):
            self._release(start.guess, {name: start.guess.values[name] for name in reached.problem.states})

    def _release(self, guess: Iterate, targets: dict[str, Array]) -> None:
        """Solve with the states pulled towards the targets, and then let go."""
        pulled = replace(self._aids, targets=targets, pull=30 * (self._size or 1.0))
        profile = self._profile.with_options(**_ROUGHER)
        found = self._attempts.once(self.coarse, pulled, profile, guess, min(self._patience // 3, 30))
        if held := found if isinstance(found, Iterate) else self._reached(found, guess):
            self.solved(replace(held, masses=[], usual=guess.usual))

    def _keep(self, found: Iterate) -> Iterate:
        """Of two paths to one optimum, the better."""
        self.arrivals += 1
        found = _held_in_faint_years(found)
        same = [known for known in self.found if is_same_optimum(found, known)]
        if all(_better(found.objective, known.objective, 1e-6) for known in same):
            others = [known for known in self.found if not any(known is other for other in same)]
            self.found = sorted([*others, found], key=lambda iterate: iterate.objective)
            self._attempts.work.reached = found.problem.sign * self.found[0].objective
        return found


def _held_in_faint_years(found: Iterate) -> Iterate:
    """A rough solve leaves the heavily discounted years at random, and no later one would get them out of a
    wrong basin. They are given the last values that mean something."""
    mesh, discount = found.mesh, discount_factor(found)
    factors = discount(mesh.inner_times)
    faint = factors < _FAINT * np.maximum.accumulate(factors)
    if not faint[-1] or not discount.direct:
        return found
    first = int(faint.argmax())

    def held(values: Array, weights: Array) -> Array:
        kept = len(values) - len(factors) + first
        return np.r_[values[:kept], values[kept - 1] * weights[first:] / weights[first - 1]]

    values = {name: held(path, np.ones(len(factors))) for name, path in found.values.items()}
    return replace(found, values=values, masses=[held(mass, factors * mesh.weights) for mass in found.masses])


def is_artefact(found: Iterate) -> bool:
    """Whether an optimum owes much of its value to the mesh, as when a control zigzags between its points."""
    names = [name for name in found.problem.controls if name in found.values]
    swings = [np.abs(np.diff(found.values[n])).sum() / found.scales[found.problem.place[n]] for n in names]
    zigzags = max(swings, default=0) > 5 and Residuals(found).quadrature_error > _UNRESOLVED
    return zigzags or is_squeezed(found)


def is_squeezed(found: Iterate) -> bool:
    """Whether a scalar, such as a free final time, has put more action into an element than it can follow."""
    return bool(found.problem.is_free.any()) and state_errors(found).max() > 0.5


def _better(objective: float, other: float, margin: float) -> bool:
    return objective < other - margin * abs(other)
