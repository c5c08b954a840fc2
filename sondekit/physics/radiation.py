"""A model's downward radiation, carried to a place at another height and with less sky."""

import numpy as np

from sondekit.physics.slope import Floats
from sondekit.physics.sun import RADIAN, Sunshine

STEFAN_BOLTZMANN = 5.670374e-8  # W m-2 K-4
_SCALE_HEIGHT = 8000.0  # m
_LOW_SUN = 0.1  # The sine of 6 degrees. Under that, even clean air lets ever less of the beam pass.
_TWILIGHT = 0.065  # The sine of 3.7 degrees, which pvlib too takes for the least.
_TINY = 1e-30


def level_sky_view(horizon: Floats) -> Floats:
    """The share of an even sky's light that reaches a level sensor: the mean of cos^2 h.

    This is what is left of the formula in sky_view.py with no slope. The first axis goes round.

    >>> level_sky_view(np.array([45.0, 45.0, -3.0, 0.0])).round(2)
    np.float64(0.75)
    """
    return np.asarray(sum(np.cos(RADIAN * h.clip(0, 90)) ** 2 for h in horizon) / len(horizon))


def diffuse_share(clearness: Floats) -> Floats:
    """The diffuse share of global light, by its ratio to that at the top of the atmosphere.

    Erbs, Klein and Duffie (1982), equation 1, Solar Energy 28, 293-302,
    https://doi.org/10.1016/0038-092X(82)90302-4.

    >>> diffuse_share(np.array([0.1, 0.5, 0.9])).round(2)
    array([0.99, 0.66, 0.17])
    """
    k = clearness.clip(0, 0.8)
    middle = 0.9511 + k * (-0.1604 + k * (4.388 + k * (-16.638 + k * 12.336)))
    share: Floats = np.where(k <= 0.22, 1 - 0.09 * k, middle)
    return share


def shortwave(
    model_global: Floats,
    model_direct: Floats | None,
    *,
    beam: Floats,
    sunshine: Sunshine,
    depth: Floats,
    sky_view: Floats | float,
    albedo: float,
) -> tuple[Floats, Floats]:
    """The direct and the diffuse light at a place ``depth`` metres under the model's ground.

    ``beam`` is the sun's strength in space. By Beer's law, the air's transmittance t for it goes
    with the power p / p0. The share t of the diffuse light comes from around the sun, and is shaded
    with the beam, as in the sky of Hay and Davies (1980). The place gets V times the rest, and the
    terrain in its view reflects the light of open ground: (1 - V) albedo G.
    """
    in_space = beam * sunshine.in_the_open
    total = model_global.clip(0, np.inf) * (in_space > 0)
    # Against the light in space, twilight would make any sky at a low sun seem clear.
    when_clear = np.maximum(in_space, beam * _TWILIGHT * sunshine.daylight) + _TINY
    if model_direct is None:
        clearness = total / when_clear
        model_direct = in_space * clearness * (1 - diffuse_share(clearness))
    sun_height = sunshine.in_the_open / (sunshine.daylight + _TINY)
    most = np.minimum(total, in_space * (sun_height / _LOW_SUN).clip(0, 1))
    direct = np.minimum(model_direct.clip(0, np.inf), most)
    with np.errstate(divide="ignore"):
        optical_depth = -np.log(direct / (in_space + _TINY))
    arriving = beam * np.exp(-optical_depth * np.exp(depth / _SCALE_HEIGHT))

    from_sky, lit = total - direct, sunshine.at_the_place.clip(0, np.inf)
    around_sun = from_sky * direct / when_clear
    diffuse = around_sun * (lit / (sunshine.in_the_open + _TINY))
    reflected = albedo * (arriving * sunshine.in_the_open + from_sky)
    return arriving * lit, diffuse + sky_view * (from_sky - around_sun) + (1 - sky_view) * reflected


def black_body(temperature: Floats) -> Floats:
    """sigma T^4

    >>> black_body(np.array(273.15)).round(1)
    np.float64(315.7)
    """
    return STEFAN_BOLTZMANN * np.square(np.square(temperature))


def clear_sky_emissivity(temperature: Floats, vapour_pressure: Floats) -> Floats:
    """0.23 + 0.43 (e / T)^(1 / 5.7)

    The form is that of Konzelmann et al. (1994), with the constants of Fiddes and Gruber (2014),
    Geoscientific Model Development 7, 387-405, https://doi.org/10.5194/gmd-7-387-2014.

    >>> clear_sky_emissivity(np.array(273.15), np.array(500.0)).round(3)
    np.float64(0.708)
    """
    moisture = (vapour_pressure / temperature).clip(_TINY, np.inf)
    emissivity: Floats = 0.23 + 0.43 * np.exp(np.log(moisture) / 5.7)
    return emissivity


def sky_longwave(
    model_flux: Floats, model_air: tuple[Floats, Floats], air: tuple[Floats, Floats]
) -> Floats:
    """The open sky's radiation over other air than the model's. Each is (T, vapour pressure).

    What the model's emissivity has over a clear sky's is cloud, and is added at the place, as
    Fiddes and Gruber (2014) do. Unlike theirs, the sum does not pass 1 unless the model's did.
    """
    own = model_flux / black_body(model_air[0])
    cloud = own - clear_sky_emissivity(*model_air)
    emissivity = np.minimum(clear_sky_emissivity(*air) + cloud, own.clip(1, np.inf))
    flux: Floats = emissivity.clip(0, np.inf) * black_body(air[0])
    return flux


def with_terrain(sky: Floats, temperature: Floats, sky_view: Floats | float) -> Floats:
    """V L + (1 - V) sigma T^4: the terrain fills the rest of the view, as warm as the air."""
    return sky_view * sky + (1 - sky_view) * black_body(temperature)
