"""The page of `response`: levels over frequency, decay curves, the measures, and the impulse responses to play."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from wavepod.report.pages.page import Audio, Block, Cell, Fact, Gallery, Mark, Page, Picture, Table
from wavepod.report.pages.sections import build_sections, origin_blocks, receivers_note, settings, some_receivers
from wavepod.report.pages.walls import wall_blocks
from wavepod.report.pictures.curves import WIDE, add_key
from wavepod.report.pictures.style import BOUND, ERROR, FAINT, add_legend, data_url, envelope, literal, new_figure
from wavepod.report.units import Units, axis_label, with_unit
from wavepod.studies.response.band import Limits
from wavepod.studies.response.estimate import error_words
from wavepod.studies.response.files import PLAYABLE_RATE, as_sound
from wavepod.studies.response.levels import level_of
from wavepod.studies.response.measures import BENT, HEADINGS, Measures, formatted, marked
from wavepod.studies.response.result import Response
from wavepod.system.scenario import Scenario

_LEVEL_RANGE = 80  # dB
_LONGEST_PLAYED = 2**21  # samples: the page holds the sound itself
_MOST_ROWS = 400


def response_page(result: Response, warnings: list[str]) -> Page:
    plan = {
        "Frequency response": lambda: _levels(result),
        "Third octaves": lambda: _third_octaves(result),
        "Measures": lambda: _measures(result),
        "Decay": lambda: _decays(result),
        "Impulse response": lambda: _impulses(result),
        "Accuracy": lambda: _errors(result),
        "Walls": lambda: wall_blocks(result.scenario),
        "Problem and versions": lambda: origin_blocks(result.model),
    }
    sections, (low, high) = build_sections(plan, warnings), result.band
    verdict = [
        f"The response to {result.source} from {low:.4g} to {high:.4g}{hertz(result.scenario)}, "
        "which the model was trained for.",
        f"{error_words(**result.errors.largest)}.",
    ]
    if values := result.scenario.parameters:
        verdict.append(f"With {settings(values)}.")
    verdict += result.verdict.sentences
    facts = []
    for band in result.octaves:
        times = [each.values["T30"] for each in result.measures or [] if each.band == band and "T30" in each.values]
        if times:
            mean = f", mean of {len(times)} receivers" if len(times) > 1 else ""
            value = with_unit(formatted("T30", float(np.mean(times))), Units(result.scenario.unit).time)
            facts.append(
                Fact(
                    value,
                    f"T30 at {band:g}{hertz(result.scenario)}{mean}",
                    "The time in which the sound falls by 60 dB.",
                )
            )
    mark: Mark = "warn" if result.warnings else "good"
    return Page("Response", verdict, sections, [*result.warnings, *warnings], facts, mark)


def _shown(result: Response) -> dict[str, int]:
    heard = [name for name, each in zip(result.receivers, result.periodic.heard, strict=True) if each]
    return {name: result.receivers.index(name) for name in some_receivers(heard)}


def over_frequency(axes: Axes, band: Limits) -> None:
    low, high = band
    if high > 4 * low:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlim(low, high)


def hertz(scenario: Scenario) -> str:
    """What follows a frequency in a sentence."""
    return with_unit("", Units(scenario.unit).frequency)


def frequency_label(scenario: Scenario, name: str = "frequency") -> str:
    return axis_label(name, Units(scenario.unit).frequency)


def level_label(scenario: Scenario) -> str:
    return f"level (dB re {Units(scenario.unit).level_reference(scenario.physics.name)})"


def level_words(scenario: Scenario) -> str:
    if scenario.physics.name == "pressure":
        flow = "1 m³/s" if scenario.unit else "a volume velocity of 1"
        return f"The sound pressure level for a signal of 1 RMS: for a point source in 3D, {flow} times its amplitude."
    return "The level of the field over that of the signal: at 0 dB the two are the same number."


def _levels(result: Response) -> list[Block]:
    if not (shown := _shown(result)):
        return []
    field, other = result.model.structure.field, result.other
    figure, axes = new_figure(frequency_label(result.scenario), level_label(result.scenario), size=(7.0, 3.6))
    levels = level_of(result.transfer[:, list(shown.values())], field)
    lines = [
        axes.plot(*envelope(result.frequencies, each, 2000), linewidth=1.2, label=name)[0]
        for name, each in zip(shown, levels.T, strict=True)
    ]
    # An undamped peak has any height, and would push the rest out of the picture.
    top = np.quantile(levels, 0.998) if result.periodic.added_decay else levels.max()
    for name, line in zip(shown, lines, strict=True):
        if other and name in other.receivers:
            before = level_of(other.transfer[:, other.receivers.index(name)], field)
            axes.plot(*envelope(other.frequencies, before, 2000), ":", color=line.get_color(), linewidth=1)
            top = max(top, np.quantile(before, 0.998))
    axes.set_ylim(max(levels.min(), min(top - _LEVEL_RANGE, np.median(levels) - 20)) - 3, top + 3)
    over_frequency(axes, result.band)
    add_legend(figure, lines, list(shown), loc="outside upper right", ncols=3)
    text = level_words(result.scenario) + (f" The dotted lines are those of {other.folder}." if other else "")
    return [text + receivers_note(result.receivers), Picture.of(figure, "The level at each receiver over frequency")]


def _third_octaves(result: Response) -> list[Block]:
    levels, shown = result.levels, _shown(result)
    if not (levels.bands and shown):
        return []
    columns, labels = list(shown.values()), [f"{each:g}" for each in levels.bands]
    cells = [[f"{each:.1f}" for each in row] for row in levels.values[:, columns]]
    text, pictures = "The level in each third octave, in dB, from the mean of |H|² over it.", []
    if result.other and levels.differences is not None:
        differences = levels.differences[:, columns]
        for row, column in np.argwhere(np.isfinite(differences)):
            cells[row][column] += f" ({differences[row, column]:+.1f})"
        text += f" The bars and the brackets give how much louder it is than in {result.other.folder}."
        figure, axes = new_figure(frequency_label(result.scenario, "third octave"), "difference (dB)", size=(7.0, 3.2))
        width, places = 0.8 / len(columns), np.arange(len(labels))
        bars = [axes.bar(places + (n + 0.5) * width - 0.4, each, width) for n, each in enumerate(differences.T)]
        every = 1 + len(labels) // 18
        axes.set_xticks(places[::every], labels[::every])
        axes.axhline(0, color=FAINT, linewidth=0.8)
        add_legend(figure, [each[0] for each in bars], list(shown), loc="outside upper right", ncols=3)
        pictures.append(Picture.of(figure, "The difference of each receiver's level, by third octave"))
    rows = [(label, *row) for label, row in zip(labels, cells, strict=True)]
    return [
        text + receivers_note(result.receivers),
        *pictures,
        Table((frequency_label(result.scenario, "third octave"), *shown), rows),
    ]


def _row(measures: Measures) -> list[str | Cell]:
    bent, notes = measures.bent, measures.empty | dict.fromkeys(measures.bent, BENT)
    cells = (Cell(marked(name, measures.values.get(name), bent), note=notes.get(name, "")) for name in HEADINGS)
    return [measures.receiver, f"{measures.band:g}", *cells]


def _measures(result: Response) -> list[Block]:
    if not (measures := (result.measures or [])[:_MOST_ROWS]):
        return []
    text = "The measures of ISO 3382, in the octaves that lie within the band. Time starts at the direct sound."
    more = f" These are the first {_MOST_ROWS} rows of measures.csv." if len(result.measures or []) > _MOST_ROWS else ""
    empty: dict[str, dict[str, None]] = {}
    for each in measures:
        for cause in each.empty.values():
            empty.setdefault(cause, {})[f"{each.band:g}"] = None
    notes = [f"Left empty at {', '.join(bands)}{hertz(result.scenario)}: {cause}." for cause, bands in empty.items()]
    if any(each.bent for each in measures):
        notes.append(f"A * marks where {BENT}.")
    headings = [each if result.scenario.unit else each.removesuffix(" (s)") for each in HEADINGS.values()]
    return [
        text + more,
        Table(("receiver", frequency_label(result.scenario, "octave"), *headings), list(map(_row, measures))),
        *notes,
    ]


def _decays(result: Response) -> list[Block]:
    if result.periodic.added_decay:
        return []
    pictures, times = [], result.periodic.times
    for name, index in _shown(result).items():
        figure, axes = new_figure(
            axis_label("time", Units(result.scenario.unit).time), "energy to come (dB)", literal(name)
        )
        left = result.periodic.decay[:, index]
        kept = (times >= 0) & (left > 1e-7)
        axes.plot(*envelope(times[kept], 10 * np.log10(left[kept])), color=FAINT, linestyle="--", label="whole band")
        for each in result.measures or []:
            if each.receiver == name and each.values:
                colour = f"C{result.octaves.index(each.band)}"
                axes.plot(
                    each.times, each.levels, color=colour, linewidth=1.3, label=f"{each.band:g}{hertz(result.scenario)}"
                )
        axes.set(xlim=(0, None), ylim=(-60, 2))
        axes.legend(frameon=False, fontsize=9, loc="upper right")
        pictures.append(Picture.of(figure, f"The decay curves at {name}"))
    text = "The energy that is still to come, by Schroeder's backward integral. T30 is the slope from −5 to −35 dB."
    return [text, Gallery(pictures)] if pictures else []


def _impulses(result: Response) -> list[Block]:
    impulse, sound, items = result.impulse, as_sound(result.periodic, PLAYABLE_RATE), list[Picture | Audio]()
    playable = sound and sound.rate >= PLAYABLE_RATE and np.ptp(impulse.times) * sound.rate <= _LONGEST_PLAYED
    for name, index in _shown(result).items():
        figure, axes = new_figure(
            axis_label("time", Units(result.scenario.unit).time), "impulse response", literal(name), WIDE
        )
        axes.plot(*envelope(impulse.times, impulse.values[:, index]), color=ERROR, linewidth=0.8, label=name)
        axes.margins(x=0)
        picture = Picture.of(figure, f"The impulse response at {name}")
        items.append(Audio(data_url(sound.wav(index), "wav", "audio"), picture) if sound and playable else picture)
    low, high = result.periodic.flat
    band = f"{low:.4g} to {high:.4g}{hertz(result.scenario)}"
    text = f"It holds {band}, and fades out beyond them, which makes it start before t = 0. "
    playing = "All receivers play on one scale. Small loudspeakers give little of the low tones: use headphones."
    return [text + (playing if playable else "It is too long to play here."), Gallery(items)] if items else []


def _errors(result: Response) -> list[Block]:
    figure, axes = new_figure(frequency_label(result.scenario), "estimated error (%)")
    axes.set(yscale="log", ylim=(5e-5, 200))
    errors = result.errors
    for label, error, colour in (("reduction", errors.reduction, ERROR), ("mesh", errors.mesh, BOUND)):
        if error is not None:
            axes.plot(errors.frequencies, 100 * np.clip(error, 1e-6, 1), color=colour, label=label)
    over_frequency(axes, result.band)
    add_key(axes)
    text = (
        "The reduction's error is the distance between two sizes of the model. The mesh's is the training's own "
        "estimate, spread over frequency. Neither is a bound. The time step adds none."
    )
    return [text, Gallery([Picture.of(figure, "The estimated error over frequency")])]
