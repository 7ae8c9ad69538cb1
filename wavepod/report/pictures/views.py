"""Fields as pictures: a curve over an interval, or colours on what PyVista has drawn."""

import io
from dataclasses import dataclass, replace

import matplotlib
import numpy as np
import scipy.sparse
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from PIL import Image, ImageChops

from wavepod.report.pictures.camera import Camera, camera_for, spanned_axes
from wavepod.report.pictures.framing import add_markers, frame_figure
from wavepod.report.pictures.scene import Scene, render
from wavepod.report.pictures.style import ERROR, data_url, envelope, new_figure
from wavepod.report.units import axis_label
from wavepod.system.fields import Grid
from wavepod.system.grid_cells import element_of

# A noisy frame gives up quality to fit in this, since a page holds up to 180.
_FRAME_BYTES = 28_000


@dataclass(frozen=True)
class Scale:
    """The fixed range of a picture's values: ±limit, or from 0 for the length of a vector."""

    limit: float
    signed: bool
    label: str

    @classmethod
    def of(cls, limit: float, signed: bool, label: str) -> "Scale":
        return cls(float(f"{limit:.2g}") if 0 < limit < np.inf else 1.0, signed, label)

    @property
    def low(self) -> float:
        return -self.limit if self.signed else 0.0

    @property
    def colours(self) -> matplotlib.colors.Colormap:
        return matplotlib.colormaps["RdBu_r" if self.signed else "YlGnBu"]


@dataclass(frozen=True)
class CurveView:
    grid: Grid
    weights: scipy.sparse.csr_array  # takes the nodes' values to those at `places`
    places: np.ndarray
    axis: int
    label: str  # of that

    def peak(self, values: np.ndarray) -> float:
        return float(np.abs(values).max())

    def figure(self, title: str, scale: Scale, width: float) -> tuple[Figure, Axes]:
        figure, axes = new_figure(self.label, scale.label, title, (width, 2.8))
        axes.set(xlim=self.places[[0, -1]], ylim=self._range(scale))
        return figure, axes

    def draw(self, axes: Axes, values: np.ndarray, scale: Scale) -> None:
        axes.plot(*envelope(self.places, values), color=ERROR)

    def frame(self, values: np.ndarray, scale: Scale) -> str:
        (places, values), (low, high) = envelope(self.places, values, 500), self._range(scale)
        across, down = (places - self.places[0]) / np.ptp(self.places), (high - values) / (high - low)
        points = " ".join(f"{x:.0f},{y:.0f}" for x, y in 4000 * np.column_stack([across, down]))
        line = f'<polyline points="{points}" fill="none" stroke="{ERROR}" stroke-width="2" stroke-linejoin="round"'
        head = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 4000 4000" preserveAspectRatio="none">'
        return data_url(f'{head}{line} vector-effect="non-scaling-stroke"/></svg>'.encode(), "svg+xml")

    def _range(self, scale: Scale) -> tuple[float, float]:
        return 1.1 * scale.low, 1.1 * scale.limit


@dataclass(frozen=True)
class ColourView:
    grid: Grid
    weights: scipy.sparse.csr_array  # takes the nodes' values to those at the pixels that the grid covers
    camera: Camera
    scene: Scene

    def peak(self, values: np.ndarray) -> float:
        """All but the very largest: the spike at a point source would leave the rest of the picture blank."""
        return float(np.quantile(np.abs(values[:: 1 + len(values) // 20_000]), 0.995) or np.abs(values).max())

    def figure(self, title: str, scale: Scale, width: float) -> tuple[Figure, Axes]:
        figure, axes = frame_figure(self.camera, title, width, below=0.6)
        add_markers(axes, self.grid, self.camera.place, zoom=0.7)
        colours = ScalarMappable(Normalize(scale.low, scale.limit), scale.colours)
        height = figure.get_figheight()
        place = figure.add_axes((0.5 - 1.2 / width, 0.32 / height, 2.4 / width, 0.11 / height))
        ticks = np.linspace(scale.low, scale.limit, 3)
        extend = "both" if scale.signed else "max"
        figure.colorbar(colours, place, orientation="horizontal", ticks=ticks, format="%.3g", extend=extend)
        place.tick_params(labelsize=9)
        place.text(-0.09, 0.5, scale.label, transform=place.transAxes, ha="right", va="center")
        return figure, axes

    def draw(self, axes: Axes, values: np.ndarray, scale: Scale) -> None:
        axes.imshow(self.image(values, scale), extent=self.camera.extent, aspect="auto", interpolation="hanning")

    def frame(self, values: np.ndarray, scale: Scale) -> str:
        image = self.image(values, scale)
        for quality in (80, 50, 20, 5):
            buffer = io.BytesIO()
            image.save(buffer, "webp", quality=quality, method=1)
            if buffer.tell() <= _FRAME_BYTES:
                break
        return data_url(buffer.getvalue(), "webp")

    def image(self, values: np.ndarray, scale: Scale) -> Image.Image:
        levels = np.full(self.scene.cells.shape, 255, dtype=np.uint8)
        parts = np.nan_to_num((values - scale.low) / (scale.limit - scale.low))
        levels[self.scene.cells >= 0] = np.rint(254 * parts.clip(0, 1))
        image = Image.fromarray(levels)
        image.putpalette(scale.colours(np.linspace(0, 1, 255), bytes=True)[:, :3].tobytes() + b"\xff\xff\xff")
        return ImageChops.multiply(image.convert("RGB"), Image.fromarray(self.scene.shade).convert("RGB"))


type View = CurveView | ColourView


def view_of(grid: Grid, mesh_pictures: bool = False, slices_at: float = 0.5, metres: bool = False) -> View:
    """Raises SetupError where nothing can render. An interval needs no renderer."""
    element, spanned = element_of(grid), spanned_axes(grid)
    if len(spanned) == 1:
        along = np.linspace(0, 1, 2 if grid.degree == 1 else 3 * grid.degree)[:, None]
        cells = np.arange(len(grid.cells)).repeat(len(along))
        weights = _weights(grid, cells, np.tile(element.basis(along), (len(grid.cells), 1)))
        places = weights @ grid.points[:, spanned[0]]
        order = np.argsort(places)
        return CurveView(
            grid, weights[order], places[order], spanned[0], axis_label("xyz"[spanned[0]], "m" if metres else "")
        )
    camera = replace(camera_for(grid), slices_at=slices_at, metres=metres)
    scene = render(grid, camera, mesh_pictures)
    covered = scene.cells >= 0
    basis = element.basis(scene.reference[covered][:, : grid.dimension] / 255)
    return ColourView(grid, _weights(grid, scene.cells[covered], basis), camera, scene)


def _weights(grid: Grid, cells: np.ndarray, basis: np.ndarray) -> scipy.sparse.csr_array:
    starts = basis.shape[1] * np.arange(len(cells) + 1)
    return scipy.sparse.csr_array((basis.ravel(), grid.cells[cells].ravel(), starts), (len(cells), len(grid.points)))


def sample(view: View, field: np.ndarray, component: int | None = None) -> np.ndarray:
    """The values that a view draws. Of a vector, one component or else its length."""
    values = view.weights @ field.reshape(-1, view.grid.components)
    if component is None and view.grid.components > 1:
        return np.linalg.norm(values, axis=1)
    return values[:, component or 0]


def still(view: View, values: np.ndarray, title: str, scale: Scale, width: float) -> Figure:
    figure, axes = view.figure(title, scale, width)
    view.draw(axes, values, scale)
    return figure
