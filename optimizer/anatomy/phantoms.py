"""Generated patients, so that a fresh install has something to plan."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from optimizer.anatomy.grid import Grid
from optimizer.anatomy.model import Anatomy, Structure, StructureKind
from optimizer.arrays import Floats, Mask
from optimizer.errors import InputError

_VOXEL_MM = 3.0
_Triple = tuple[float, float, float]


@dataclass(frozen=True, kw_only=True)
class _Pelvis:
    """What differs between the prostate cases. The PTV is centred on the origin."""

    ptv_radii_mm: _Triple
    bladder_centre_mm: _Triple
    bladder_radii_mm: _Triple
    rectum_y_mm: float  # its axis, level with the PTV's centre


# Sizes and overlaps follow the two cases of Holdsworth et al., section 2.4.
_LARGE = _Pelvis(
    ptv_radii_mm=(42.5, 36.0, 39.0),
    bladder_centre_mm=(0.0, -19.0, 29.7),
    bladder_radii_mm=(37.0, 31.0, 29.0),
    rectum_y_mm=29.85,
)
_SMALL = _Pelvis(
    ptv_radii_mm=(35.0, 30.0, 33.0),
    bladder_centre_mm=(0.0, -22.0, 41.5),
    bladder_radii_mm=(41.0, 35.0, 32.0),
    rectum_y_mm=29.0,
)


def _centred_grid(shape: tuple[int, int, int]) -> tuple[Grid, Floats, Floats, Floats]:
    """Return a grid round the origin, and its x, y and z shaped to broadcast into a cube."""
    z0, y0, x0 = (-(count - 1) / 2 * _VOXEL_MM for count in shape)
    grid = Grid(shape=shape, spacing_mm=(_VOXEL_MM,) * 3, origin_mm=(x0, y0, z0))
    x, y, z = (grid.axis_mm(axis) for axis in range(3))
    return grid, x[None, None, :], y[None, :, None], z[:, None, None]


def _structure(name: str, mask: Mask, kind: StructureKind = "organ") -> Structure:
    return Structure(name=name, voxels=np.flatnonzero(mask), kind=kind)


def _prostate(pelvis: _Pelvis) -> Anatomy:
    grid, x, y, z = _centred_grid((56, 76, 118))
    everywhere = np.ones(grid.shape, bool)

    def ellipsoid(centre: _Triple, radii: _Triple) -> Mask:
        u, v, w = ((at - c) / r for at, c, r in zip((x, y, z), centre, radii, strict=True))
        return u**2 + v**2 + w**2 <= 1

    body = everywhere & (np.abs(x / 170.0) ** 2.4 + np.abs(y / 106.0) ** 2.4 <= 1)
    ptv = ellipsoid((0, 0, 0), pelvis.ptv_radii_mm)
    bladder = ellipsoid(pelvis.bladder_centre_mm, pelvis.bladder_radii_mm)
    # The rectum bends back towards the sacrum above the gland, and a little below it.
    rectum_y = pelvis.rectum_y_mm + np.where(z > 0, 0.006, 0.002) * z**2
    rectum = ((x / 17.0) ** 2 + ((y - rectum_y) / 15.0) ** 2 <= 1) & (np.abs(z) <= 48)
    rectum &= ~bladder
    in_plane = ndimage.generate_binary_structure(2, 1)[None]  # a tube's ends are open
    femurs = {
        name: ellipsoid((side * 92.0, 0, 6), (24, 24, 24))
        for name, side in (("Femur_L", 1), ("Femur_R", -1))
    }

    ct_hu = np.where(body, -80.0, -1000.0).astype(np.float32)  # fat under the skin
    ct_hu[everywhere & (np.abs(x / 156.0) ** 2.4 + np.abs(y / 92.0) ** 2.4 <= 1)] = 35.0
    bones = ellipsoid((0, -58, -14), (34, 8, 16)) | ellipsoid((0, 80, 56), (32, 11, 46))
    for side in (1, -1):
        bones |= ellipsoid((side * 116.0, 6, -14), (22, 14, 16))  # the femur's neck
        bones |= ellipsoid((side * 128.0, 8, -60), (14, 14, 56))  # and its shaft
        bones |= ellipsoid((side * 84.0, 4, 58), (15, 40, 32))  # the ilium
    ct_hu[bones & body] = 450.0
    ct_hu[femurs["Femur_L"] | femurs["Femur_R"]] = 350.0
    ct_hu[bladder] = 10.0
    ct_hu[rectum] = -10.0

    structures = (
        _structure("PTV", ptv, "target"),
        _structure("Rectum", rectum),
        _structure("Bladder", bladder),
        _structure("RectalWall", rectum & ~ndimage.binary_erosion(rectum, in_plane)),
        _structure("BladderWall", bladder & ~ndimage.binary_erosion(bladder)),
        *(_structure(name, mask) for name, mask in femurs.items()),
        _structure("Body", body, "body"),
    )
    return Anatomy(grid=grid, structures=structures, ct_hu=ct_hu)


def _c_shape() -> Anatomy:
    """After AAPM TG-119: an arc of radii 15 and 37 mm round a core of radius 10 mm, in water."""
    grid, x, y, z = _centred_grid((50, 54, 104))
    radius = np.hypot(x, y - 9.0)
    body = (np.abs(x) <= 150) & (np.abs(y) <= 75) & (np.abs(z) <= 75)
    opening = (y - 9.0) > 0.35 * np.abs(x)  # the arc opens to the back
    target = (radius >= 15) & (radius <= 37) & ~opening & (np.abs(z) <= 40)
    core = (radius <= 10) & (np.abs(z) <= 50)
    structures = (
        _structure("OuterTarget", target, "target"),
        _structure("Core", core),
        _structure("Body", body, "body"),
    )
    ct_hu = np.where(body, 0.0, -1000.0).astype(np.float32)
    return Anatomy(grid=grid, structures=structures, ct_hu=ct_hu)


def _lung() -> Anatomy:
    """A tumour 20 mm across in the right lung, with 10 mm of lung between its PTV and the wall."""
    grid, x, y, z = _centred_grid((56, 74, 112))

    def oval(
        centre_mm: tuple[float, float], radii_mm: tuple[float, float], power: float = 2
    ) -> Mask:
        u, v = (np.abs((at - c) / r) for at, c, r in zip((x, y), centre_mm, radii_mm, strict=True))
        return np.broadcast_to(u**power + v**power <= 1, grid.shape)

    body, ribcage, chest = (oval((0, 0), (162 - mm, 105 - mm), 2.4) for mm in (0, 16, 24))
    heart = (x - 18) ** 2 / 56**2 + (y + 26) ** 2 / 46**2 + (z + 42) ** 2 / 50**2 <= 1
    spine, cord, oesophagus = (oval((0, at), (r, r)) for at, r in ((52, 22), (68, 5), (20, 7)))
    away_mm = np.sqrt((x + 103.5) ** 2 + (y - 22.5) ** 2 + (z - 1.5) ** 2)
    gtv, ptv = away_mm <= 10, away_mm <= 15
    lungs = chest & (np.abs(x) > 24) & ~heart & ~gtv
    wall = oval((0, 0), (158, 101), 2.4) & ~chest & (x < -24)

    ct_hu = np.where(body, 20.0, -1000.0).astype(np.float32)
    ct_hu[lungs] = -740.0
    ct_hu[spine | (ribcage & ~chest & ((z + 0.25 * y) % 27 < 12))] = 400.0
    ct_hu[oval((0, 68), (8, 8))] = 20.0
    structures = (
        _structure("PTV", ptv, "target"),
        _structure("GTV", gtv, "target"),
        _structure("Lungs", lungs),
        _structure("ChestWall", wall),
        _structure("Heart", heart),
        _structure("Esophagus", oesophagus & ~heart),
        _structure("SpinalCord", cord),
        _structure("Body", body, "body"),
    )
    return Anatomy(grid=grid, structures=structures, ct_hu=ct_hu)


_DEMOS: dict[str, Callable[[], Anatomy]] = {
    "prostate-1": lambda: _prostate(_LARGE),
    "prostate-2": lambda: _prostate(_SMALL),
    "c-shape": _c_shape,
    "lung": _lung,
}
DEMO_NAMES = tuple(_DEMOS)


def demo_anatomy(name: str) -> Anatomy:
    if name not in _DEMOS:
        known = ", ".join(f"demo:{known}" for known in DEMO_NAMES)
        raise InputError(f"There is no demo case {name!r}. Choose one of {known}.")
    return _DEMOS[name]()
