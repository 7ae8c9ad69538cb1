"""The fields of a comparison: gathered on rank 0 as pixels, then shown as the animation and the modes."""

import io
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from wavepod.errors import InputError, SetupError
from wavepod.report.pages.page import Animation, Block, Gallery, Picture, Reel
from wavepod.report.pictures.curves import field_label
from wavepod.report.pictures.style import data_url, save_figure
from wavepod.report.pictures.views import ColourView, Scale, View, sample, still, view_of
from wavepod.report.ranks import patiently
from wavepod.report.units import Units, with_unit
from wavepod.system.fields import frame_steps

if TYPE_CHECKING:
    from wavepod.train.comparison import Comparison

_MOST_FRAMES, _MODES = 60, 6


@dataclass(frozen=True)
class DrawnFields:
    view: View
    times: np.ndarray
    unit: str
    frames: list[tuple[np.ndarray, ...]] = field(default_factory=list)  # full, reduced, difference; or reduced alone
    modes: list[np.ndarray] = field(default_factory=list)


def draw_fields(result: "Comparison", warnings: list[str]) -> DrawnFields | None:
    """Every rank calls. Rank 0 gets the drawn fields, or else a warning that says why there is none."""
    full, comm = result.full.fields if result.full else result.reduced.fields(_MOST_FRAMES), result.source.comm
    grid, chosen, drawn = full.vectors.grid(), frame_steps(len(full), _MOST_FRAMES), None

    def attempt(work: Callable[[], None]) -> bool:
        """On rank 0, which must stay in step with the others whatever happens."""
        failed = False
        with patiently(comm):
            try:
                if grid is not None:
                    work()
            except Exception as error:
                failed = True
                known = isinstance(error, SetupError)
                warnings.append(str(error) if known else f"the fields could not be drawn: {error!r}")
        return comm.bcast(grid is not None and not failed)

    def start() -> None:
        nonlocal drawn
        drawn = (
            DrawnFields(view_of(grid, True, metres=bool(full.unit)), full.times[chosen], full.unit) if grid else None
        )

    if not attempt(start):
        return None
    reduced, modes = result.reduced.fields(len(full)) if len(full) else full, result.model.mode_fields(_MODES)
    try:
        for index in chosen:
            if not attempt(
                partial(_add_frame, drawn, full.field(index) if result.full else None, reduced.field(index))
            ):
                return None
        for index in range(len(modes)):
            if not attempt(partial(_add_mode, drawn, modes.field(index))):
                return None
    except InputError as error:  # the model's file has gone, which every rank is told
        warnings.append(f"the fields could not be drawn: {error}")
        return None
    return drawn


def _add_frame(drawn: DrawnFields | None, full: np.ndarray | None, reduced: np.ndarray | None) -> None:
    if drawn and reduced is not None:
        fields = (reduced,) if full is None else (full, reduced, full - reduced)
        drawn.frames.append(tuple(sample(drawn.view, each) for each in fields))


def _add_mode(drawn: DrawnFields | None, mode: np.ndarray | None) -> None:
    if drawn and mode is not None:
        drawn.modes.append(sample(drawn.view, mode))


def _layout(view: View) -> tuple[int, float]:
    """Columns on a wide screen, and each figure's width."""
    return (2, 5.2) if isinstance(view, ColourView) and view.camera.size[0] > 2.5 * view.camera.size[1] else (3, 4.2)


def _steady_limit(view: View, frames: Iterable[np.ndarray]) -> float:
    """Colours may saturate in the loudest frames, so that the rest still show. A curve must always fit."""
    peaks = [view.peak(values) for values in frames]
    return max(float(np.quantile(peaks, 0.8)), max(peaks) / 8) if isinstance(view, ColourView) else max(peaks)


def _reel(view: View, title: str, frames: Iterable[np.ndarray], scale: Scale) -> Reel:
    figure, axes = view.figure(title, scale, _layout(view)[1])
    buffer = io.BytesIO()
    save_figure(figure, buffer, format="svg", transparent=True)
    box = axes.get_position()
    picture = Picture(data_url(buffer.getvalue(), "svg+xml"), f"{title}, over time")
    return Reel(picture, (box.x0, 1 - box.y1, box.width, box.height), [view.frame(each, scale) for each in frames])


def animation_blocks(drawn: DrawnFields) -> list[Block]:
    if not drawn.frames:
        return []
    view, signed = drawn.view, drawn.view.grid.components == 1
    labels = [with_unit(f"t = {time:.4g}", Units(drawn.unit).time) for time in drawn.times]
    symbol = field_label(drawn.unit) if signed else "|u|" + field_label(drawn.unit)[1:]
    if len(drawn.frames[0]) == 1:
        alone = [frame[0] for frame in drawn.frames]
        scale = Scale.of(_steady_limit(view, alone), signed, symbol)
        return [Animation([_reel(view, "Reduced model", alone, scale)], labels, len(alone) // 3, 2)]
    full, reduced, difference = zip(*drawn.frames, strict=True)
    scale, finer = (Scale.of(_steady_limit(view, each), signed, symbol) for each in (full, difference))
    reels = [
        _reel(view, "Full model", full, scale),
        _reel(view, "Reduced model", reduced, scale),
        _reel(view, "Difference (own scale)", difference, finer),
    ]
    ratio = scale.limit / finer.limit
    magnified = f", magnified {float(f'{ratio:.2g}'):,.10g} times" if ratio > 1.5 else ""
    text = f"The two models share one fixed scale. Their difference has its own{magnified}."
    if view.grid.dimension == 3:
        text += " The pictures show three slices through the middle."
    if not signed:
        text += " The field is a vector, and its length is drawn."
    if isinstance(view, ColourView):
        text += " Values beyond a scale get the colour at its end."
    # The page opens on a frame with much to see in every panel, and little that is off the scale.
    scores = [
        np.abs(wave).mean() * np.minimum(np.abs(gap), finer.limit / 10).mean() * (view.peak(wave) < 1.3 * scale.limit)
        for wave, gap in zip(full, difference, strict=True)
    ]
    liveliest = int(np.argmax(scores))
    return [text, Animation(reels, labels, liveliest, _layout(view)[0])]


def mode_gallery(drawn: DrawnFields) -> Gallery:
    view, signed = drawn.view, drawn.view.grid.components == 1
    (columns, width), pictures = _layout(view), []
    for number, values in enumerate(drawn.modes, 1):
        scale = Scale.of(view.peak(values), signed, "φ" if signed else "|φ|")
        pictures.append(Picture.of(still(view, values, f"Mode {number}", scale, width), f"The shape of mode {number}"))
    return Gallery(pictures, columns)
