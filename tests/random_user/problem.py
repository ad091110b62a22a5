"""A problem drawn from all of asktell's features. A new feature gets its draw here."""

import functools
import zlib

import attrs
import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import asktell
from asktell import Choice, Integer, Ordinal, Real

# Each kind of variable, with a few values that it can take. The first is the least of those.
CONTINUOUS = [
    (Real(-2, 3), [-1.5, 0.25, 2.0]),
    (Real(1e5, 3e5), [1e5, 2e5, 2.5e5]),
    (Real(1e-4, 10, log=True), [1e-3, 0.3, 10.0]),
    (Real(0, None), [0.0, 0.5, 4.0]),
    (Real(), [-3.0, 1.0, 20.0]),
]
DISCRETE = [
    (Integer(0, 2), [0, 1, 2]),
    (Integer(-9, 30, step=3), [-9, 0, 27]),
    (Integer(1, 50, log=True), [1, 7, 50]),
    (Real(0, 1, step=0.25), [0.0, 0.5, 1.0]),
    (Choice(["tin", "zinc", "lead"]), [0, 1, 2]),
    (Ordinal([1.5, 2, 22, 470]), [1.5, 2, 470]),
    (Ordinal(["low", "mid", "high"]), [0, 1, 2]),
    (Real(2, 2), [2.0]),
]
# Half of the draws go to the methods that most users choose.
METHODS = asktell.methods() + ["auto"] * 14 + ["surrogate", "cmaes", "de"] * 2
OUTPUTS = ["mass", "cost", "drag"]


class Problem:
    """The arguments of an `Optimizer`, and a simulator to go with them."""

    def __init__(self, rng):
        self.rng = rng
        kinds = self.pick([CONTINUOUS, CONTINUOUS + DISCRETE, DISCRETE])
        drawn = [self.pick(kinds[:-1] if kinds is DISCRETE else CONTINUOUS)]
        drawn += [self.pick(kinds) for _ in range(rng.integers(3))]
        self.variables, self.examples = map(list, zip(*drawn, strict=True))
        self.condition = None  # the indices of a child and its parent, and the parent's entries
        self.centre = self.some_point()
        self._draw_condition()
        self.scales = np.array([np.ptp(values) or 1.0 for values in self.examples])
        self.kind = self.pick(["value", "value", "residuals", "objectives", "noisy"])
        self.seeded = self.kind == "noisy" and self.chance(0.6)
        has_front = self.kind == "objectives" or (self.kind == "noisy" and self.chance(0.5))
        self.objectives = int(rng.integers(2, 4)) if has_front else 1
        flags = [self.kind != "residuals" and self.chance(0.3) for _ in range(self.objectives)]
        self.signs = np.where(flags, -1.0, 1.0)
        self.has_names = self.kind != "residuals" and self.chance(0.4)
        self.limit = 1.0 if self.has_names and self.chance(0.5) else None
        self.tells_constraints, self.fails = self.chance(0.3), self.chance(0.3)
        self.known = self._known_constraint() if self.chance(0.3) else None
        # A constraint that is a function would get a dict if the variables had names.
        is_dict = self.chance(0.5) and not isinstance(self.known, NonlinearConstraint)
        self._state_condition("abc" if is_dict else range(3))
        self.first_variables = list(self.variables)
        named = dict(zip("abc", self.variables, strict=False))
        self.arguments = {
            "bounds": named if is_dict else list(self.variables),
            "method": self.pick(["auto", "pareto-de"] if self.objectives > 1 else METHODS),
            "options": {"restart": self.chance(0.8)},
            "budget": self.pick([1, 9, 40, 40, 70]),
            "seed": int(rng.integers(1000)),
            "x0": self.centre if self.chance(0.4) else None,
            "workers": self.pick([1, 1, 3, 8]),
            "maximize": flags if self.objectives > 1 else flags[0],
            "history": self.chance(0.8),
            "residuals": self.kind == "residuals",
            "objectives": OUTPUTS[: self.objectives] if self.has_names else self.objectives,
            "limits": None if self.limit is None else {"size": (None, self.limit)},
            "noisy": self.kind == "noisy",
            "seeded": self.seeded,
            "patience": 15 if self.chance(0.15) else None,
            "target": 0.1 * self.signs[0] if self.objectives == 1 and self.chance(0.15) else None,
            "constraints": self.known,
        }

    def __repr__(self):
        return f"{self.arguments}, told constraints {self.tells_constraints}, fails {self.fails}"

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def some_point(self):
        """A point that the first problem allowed, and that has no dropped choice."""
        x = np.array([self.pick(values) for values in self.examples], float)
        last = [len(each.values) - 1 if is_indexed(each) else np.inf for each in self.variables]
        x = np.minimum(x, last)
        if self.condition and x[self.condition[1]] not in self.condition[2]:
            x[self.condition[0]] = np.nan
        return x

    def _draw_condition(self):
        child, parent = (self.rng.permutation(3) % len(self.variables)).tolist()[:2]
        if child != parent and not isinstance(self.variables[parent], Real) and self.chance(0.8):
            self.condition = child, parent, {self.pick(self.examples[parent]) for _ in range(2)}

    def _state_condition(self, keys):
        if self.condition:
            child, parent, entries = self.condition
            if is_indexed(variable := self.variables[parent]):
                entries = [variable.values[each] for each in entries]
            when = {keys[parent]: entries}
            self.variables[child] = attrs.evolve(self.variables[child], when=when)

    def revise(self):
        """Draw a change, take it into `arguments`, and return the arguments of `revise` for it."""
        draws = [self._other_variable] * 3 + [self._other_method]
        if self.known is None and len(self.variables) < 4:
            draws.append(self._new_variable)
        if self.has_names:
            draws += [self._other_limit, self._other_objectives]
        if self.kind == "noisy":
            draws.append(self._other_seeding)
        change = self.pick(draws)()
        self.arguments |= {key: each for key, each in change.items() if key != "earlier"}
        self.arguments["x0"] = None
        return change

    def _other_variable(self):
        """Narrow one variable to some of its examples, or give it its first bounds again."""
        index = int(self.rng.integers(len(self.first_variables)))
        first, values = self.first_variables[index], self.examples[index]
        low, high = sorted([self.centre[index], self.pick(values)])
        if self.chance(0.4) or low == high or (self.condition and index == self.condition[1]):
            self.variables[index] = first
        elif is_indexed(first):
            self.variables[index] = attrs.evolve(first, values=first.values[: int(high) + 1])
        elif isinstance(first, Ordinal):
            sizes = [each for each in first.values if low <= each <= high]
            self.variables[index] = attrs.evolve(first, values=sizes)
        else:
            self.variables[index] = attrs.evolve(first, low=low, high=high)
        return {"bounds": self._bounds()}

    def _new_variable(self):
        """A variable that has no effect."""
        self.variables.append(Integer(0, 2))
        self.examples.append([0, 1, 2])
        bounds = self._bounds()
        key = list(bounds)[-1] if isinstance(bounds, dict) else len(bounds) - 1
        return {"bounds": bounds, "earlier": {key: 1}}

    def _bounds(self):
        if isinstance(self.arguments["bounds"], dict):
            return dict(zip("abcd", self.variables, strict=False))
        return list(self.variables)

    def _other_method(self):
        names = ["auto", "pareto-de"] if self.objectives > 1 else METHODS
        return {"method": self.pick(names), "options": {"restart": True}}

    def _other_seeding(self):
        self.seeded = not self.seeded
        return {"seeded": self.seeded}

    def _other_limit(self):
        self.limit = self.pick([None, 0.3, 2.0])
        return {"limits": {} if self.limit is None else {"size": (None, self.limit)}}

    def _other_objectives(self):
        names = self.rng.permutation(OUTPUTS)[: self.pick([1, 1, 2])].tolist()
        flags = [self.chance(0.3) for _ in names]
        if (names, flags) != (self.arguments["objectives"], (self.signs < 0).tolist()):
            self.arguments |= {"target": None}
        self.objectives, self.signs = len(names), np.where(flags, -1.0, 1.0)
        return {"objectives": names, "maximize": flags, **self._other_method()}

    @property
    def objective_keys(self):
        """What stays the same for an objective through revisions: its name, or its position."""
        return self.arguments["objectives"] if self.has_names else range(self.objectives)

    def allows(self, x):
        inside = list(map(can_take, self.variables, x))
        if self.condition and x[self.condition[1]] not in self.condition[2]:
            inside[self.condition[0]] = np.isnan(x[self.condition[0]])
        is_inside = all(inside)
        return is_inside and not (self.keeps_feasible() and self.excess(x) > 0)

    def simulate(self, x, id):
        """The value and the constraints to tell. The same `x` and `id` give the same again."""
        x = x[: len(self.centre)]
        if self.fails and zlib.crc32(x.tobytes()) % 5 == 0:
            return None, None
        u = np.arcsinh(np.nan_to_num(x - self.centre) / self.scales - 0.2)
        constraints = [0.1 - u[0], u @ u - 4] if self.tells_constraints else None
        if self.kind == "residuals":
            return [*u, u.sum() - 0.1, np.sin(u[0]) + 0.05], constraints
        values = np.array([(u - shift) @ (u - shift) for shift in range(3)])
        if self.kind == "noisy":
            values += 0.1 * np.sin(1e3 * id * np.arange(1, 4))
        if self.has_names:
            return dict(zip(OUTPUTS, values, strict=True)) | {"size": abs(u[0])}, constraints
        values = self.signs * values[: self.objectives]
        return (values if self.objectives > 1 else values[0]), constraints

    def stderr(self, id):
        """The standard error to tell for `id`, which is often unknown."""
        if self.kind != "noisy" or (error := [None, 0.1, None, 0.0, 0.3][id % 5]) is None:
            return None
        return error if self.objectives == 1 else [error] * self.objectives

    def rank(self, x, value, constraints):
        """The violation of a success, and its objectives to minimise."""
        excesses = [0.0, *(constraints or []), self.excess(x) if self.known else 0.0]
        if self.has_names:
            excesses.append(0.0 if self.limit is None else value["size"] - self.limit)
            value = [value[name] for name in self.arguments["objectives"]]
        value = np.array(value)
        return max(excesses), self.signs * (value @ value if self.kind == "residuals" else value)

    def excess(self, x):
        """By how much `x` exceeds the known constraint."""
        if isinstance(self.known, LinearConstraint):
            return float((self.known.A @ np.nan_to_num(x) - self.known.ub)[0])
        return float(self.known.fun(x) - self.known.ub)

    def keeps_feasible(self):
        return self.known is not None and bool(np.any(self.known.keep_feasible))

    def _known_constraint(self):
        """An upper limit on a weighted sum of the numbers, which `centre` meets."""
        weights = [not isinstance(each, Choice) for each in self.variables] / self.scales
        is_linear = self.chance(0.5)
        if self.condition:  # An inactive variable counts as 0, and a matrix may not weigh it.
            child = self.condition[0]
            weights[child] *= not is_linear and self.centre[child] >= 0
        limit, kept = weights @ self.centre + 0.3, self.chance(0.6)
        if is_linear:
            return LinearConstraint(weights, ub=limit, keep_feasible=kept)
        return NonlinearConstraint(
            functools.partial(weighted_sum, weights), -np.inf, limit, keep_feasible=kept
        )


def weighted_sum(weights, x):
    return weights @ np.nan_to_num(x)


def is_indexed(variable):
    return isinstance(variable, Choice | Ordinal) and isinstance(variable.values[0], str)


def can_take(variable, value):
    if isinstance(variable, Choice | Ordinal):
        return value in (range(len(variable.values)) if is_indexed(variable) else variable.values)
    low = -np.inf if variable.low is None else variable.low
    high = np.inf if variable.high is None else variable.high
    is_on_grid = variable.step is None or (value - low) % variable.step == 0
    return np.isfinite(value) and low <= value <= high and is_on_grid
