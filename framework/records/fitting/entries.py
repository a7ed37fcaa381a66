"""What a fit offers to paste into a study: a component's entry, and scenarios for its uncertainty."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np
from scipy import special

from wearwise.contracts.fitting import Array, Name, Values
from wearwise.records.fitting.maximum import Maximum
from wearwise.records.fitting.result import Fit, nested
from wearwise.spec.errors import listed


def with_study_entries(
    result: Fit, maximum: Maximum, name: str, fixed_keys: Mapping[str, Any], scenarios: int, seed: int
) -> Fit:
    """The fit with its entry and scenarios. `fixed_keys` has None for a key that is required and was not given."""
    variables = _variables(name, maximum.values)
    entry = entry_of(result.model, maximum, variables if scenarios else None)
    open_keys = []
    for key, value in fixed_keys.items():
        entry.setdefault(key, f"={key}" if value is None else value)
        if value is None and entry[key] == f"={key}":
            open_keys.append(key)
    notes = list(result.notes)
    if open_keys:
        notes.append(f"The records do not give {listed(open_keys)}: put your own value in the entry.")

    def renamed(values: Values) -> dict[str, float]:
        return {variables[parameter]: value for parameter, value in values.items()}

    draws = map(maximum.moved, _shifts(maximum, scenarios, seed))
    return attrs.evolve(
        result,
        components={name: entry},
        study_parameters=renamed(maximum.values) if scenarios else {},
        scenarios={f"draw_{number}": renamed(draw) for number, draw in enumerate(draws, 1)},
        notes=tuple(notes),
    )


def entry_of(model: str, maximum: Maximum, variables: Mapping[Name, str] | None = None) -> dict[str, Any]:
    """The component's keys: with the estimates, or with expressions that name the `variables`."""
    likelihood = maximum.likelihood
    written = {
        parameter: estimate if variables is None else f"={variables[parameter]}"
        for parameter, estimate in maximum.values.items()
        if parameter not in likelihood.apart
    }
    return {"model": model, **likelihood.other_keys, **nested(written)}


def _variables(component: str, parameters: Iterable[Name]) -> dict[Name, str]:
    """A different name in the study for each parameter, such as pump_shape."""
    variables: dict[Name, str] = {}
    for parameter in parameters:
        parts = [parameter] if isinstance(parameter, str) else parameter
        variable = _identifier("_".join([_identifier(component), *parts]))
        if variable in variables.values():
            variable = f"{variable}_{len(variables)}"
        variables[parameter] = variable
    return variables


def _identifier(name: str) -> str:
    plain = "".join(c if c.isascii() and c.isalnum() else "_" for c in name)
    return plain if plain[:1].isalpha() else f"unit_{plain}"


def _shifts(maximum: Maximum, count: int, seed: int) -> Array:
    """A Latin hypercube from the estimate's normal law, so that a few draws already span it."""
    random = np.random.default_rng(seed)
    slices = random.permuted(np.tile(np.arange(count), (len(maximum.free), 1)), axis=1).T
    scores = special.ndtri((slices + 0.5) / max(count, 1))
    return np.asarray(scores @ np.linalg.cholesky(maximum.covariance).T)
