"""The sorts of records, and the options that belong to each."""

from collections.abc import Mapping, Sequence

from wearwise.contracts.fitting import Lifetimes, Readings, Records, States
from wearwise.spec.errors import InputError, listed

NOUNS: Mapping[type, str] = {Readings: "wear readings", Lifetimes: "lifetimes", States: "states"}
_OPTIONS: Mapping[type, Sequence[str]] = {
    Readings: (
        *("unit", "value", "from_zero", "time_exponent", "noise", "spread", "failure_level", "as_wear"),
        *("nominal", "minimum", "event", "code", "repairs"),
    ),
    Lifetimes: ("event", "failed", "entry", "count", "lower", "upper", "mode", "code", "repairs", "since", "cost"),
    States: ("unit", "state", "transitions"),
}


def sorts_allowed(options: Sequence[str], model: str | None, model_takes: type | None) -> list[type[Records]]:
    """The sorts of records that fit all the options given, and the model."""
    telling = [option for option in options if any(option in own for own in _OPTIONS.values())]
    of_histories = {"unit"} if {"code", "repairs", "register"} & {*options} else set()
    takes = {sort: {*own, *of_histories} for sort, own in _OPTIONS.items()}
    sorts = [sort for sort, own in takes.items() if {*telling} <= own and model_takes in (None, sort)]
    if "event" in options and Lifetimes in sorts and not of_histories:
        return [Lifetimes]
    if not sorts:
        uses = list(map(_use, telling))
        uses += [f"the model {model} is fitted to {NOUNS[model_takes]}"] if model_takes else []
        raise InputError(f"these do not go together: {'; '.join(uses)}")
    return sorts


def _use(option: str) -> str:
    nouns = (NOUNS[sort] for sort, own in _OPTIONS.items() if option in own)
    return f"--{option.replace('_', '-')} is for {listed(nouns, 'or')}"
