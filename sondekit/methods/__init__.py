"""The methods that move a profile to new terrain, and the names that they go by."""

from collections.abc import Mapping, Sequence

from sondekit.core.errors import InputError, check_choice
from sondekit.kernels.constants import CP, GRAVITY
from sondekit.methods.arl import ARL as ARL
from sondekit.methods.base import Method as Method
from sondekit.methods.bounded import Bounded as Bounded
from sondekit.methods.drape import Drape as Drape
from sondekit.methods.fixed_lapse import FixedLapse as FixedLapse
from sondekit.methods.free_air import FreeAir as FreeAir
from sondekit.methods.percent_of_standard import PercentOfStandard as PercentOfStandard
from sondekit.methods.relief import Relief as Relief

METHODS: dict[str, Method] = {
    "arl": ARL(),
    "drape": Drape(),
    "bounded": Bounded(),
    "standard": FixedLapse(),
    "isothermal": FixedLapse("0 K/km"),
    "adiabatic": FixedLapse(f"{1000 * GRAVITY / CP} K/km"),
    "percent-of-standard": PercentOfStandard(),
    "relief": Relief(),
    "free-air": FreeAir(),
}


def resolve(method: str | Method) -> Method:
    """The method that a name stands for."""
    if isinstance(method, Method):
        return method
    check_choice("method", method, METHODS)
    return METHODS[method]


def name_of(method: Method) -> str:
    """A method's name if it has one, and else the call that makes it."""
    call = repr(method)
    alike = (name for name, known in METHODS.items() if type(known) is type(method))
    return next((name for name in alike if repr(METHODS[name]) == call), call)


def by_name(
    methods: str | Method | Sequence[str | Method] | Mapping[str, str | Method],
) -> dict[str, Method]:
    """One method or several, under their names or under the labels that a mapping gives them."""
    if not isinstance(methods, Mapping):
        listed = [methods] if isinstance(methods, str | Method) else methods
        methods = {name_of(resolve(method)): method for method in listed}
    if not methods:
        raise InputError("methods is empty. Give at least one.")
    return {label: resolve(method) for label, method in methods.items()}
