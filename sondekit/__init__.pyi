# The public names. __init__.py reads this list, and so do editors and type checkers.

from . import examples as examples
from . import hydrostatic as hydrostatic
from . import plot as plot
from . import skill as skill
from . import verification as verification
from .core.build import profile as profile
from .core.derived import derive as derive
from .core.errors import DataWarning as DataWarning
from .core.errors import InputError as InputError
from .diagnostics.inversions import find_inversion as find_inversion
from .diagnostics.isotherms import isotherm_height as isotherm_height
from .diagnostics.sea_level import sea_level_pressure as sea_level_pressure
from .extrapolation import downscale as downscale
from .extrapolation import extrapolate as extrapolate
from .forcing import make_forcing as make_forcing
from .gradients import grid_skewness as grid_skewness
from .gradients import horizontal_diffusion as horizontal_diffusion
from .gradients import horizontal_gradient as horizontal_gradient
from .grid.sampling import at_points as at_points
from .grid.sampling import cross_section as cross_section
from .io.models.api import open_model as open_model
from .io.output import save as save
from .io.soundings import read_soundings as read_soundings
from .io.stations import read_stations as read_stations
from .io.wrf import open_wrf as open_wrf
from .levels import to_layers as to_layers
from .levels import to_levels as to_levels
from .methods import ARL as ARL
from .methods import Bounded as Bounded
from .methods import Drape as Drape
from .methods import FixedLapse as FixedLapse
from .methods import FreeAir as FreeAir
from .methods import PercentOfStandard as PercentOfStandard
from .methods import Relief as Relief
from .stations.pairs import station_pairs as station_pairs
from .stations.sites import at_stations as at_stations
from .terrain.description import describe_terrain as describe_terrain
from .terrain.files import open_terrain as open_terrain
from .verification import compare as compare
from .verification import scores as scores
from .verification.restoring import restore_skill as restore_skill
from .verification.stations import station_skill as station_skill

__version__: str
