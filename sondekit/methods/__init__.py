"""The methods that move a profile to new terrain, and the names that they go by."""

from sondekit.core.errors import check_choice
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
