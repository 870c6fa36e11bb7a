"""From a datacard to the draft of an analysis."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from mccover.arrays import Floats
from mccover.errors import InputError, listing, suggestion
from mccover.inputs.datacard.body import read_card
from mccover.inputs.datacard.card import Card
from mccover.inputs.datacard.combination import combined
from mccover.inputs.datacard.header import Column
from mccover.inputs.datacard.observed import DATA, observed_counts
from mccover.inputs.datacard.parameters import MASS, add_parameters
from mccover.inputs.datacard.rate_params import rate_factors
from mccover.inputs.datacard.samples import Acting, SampleMaker
from mccover.inputs.datacard.shapes import Shapes
from mccover.inputs.datacard.signal_map import SignalMap, signal_map
from mccover.inputs.draft import Draft
from mccover.inputs.limits import MAX_BINS, MAX_PARAMETERS, require_size
from mccover.inputs.options import Options
from mccover.inputs.parameters import matching
from mccover.inputs.remarks import note_mc_ratio
from mccover.model.native import BinFactor, NativeModel, Shift
from mccover.model.samples import Sample, Template

_COMBINATION_HINT = (
    "If this is one region of a combination, check all its cards at once: "
    "mccover check SR=sr.txt CR=cr.txt"
)


def read_datacard(path: Path, text: str, notices: list[str], options: Options) -> Draft:
    """Read one card. `notices` holds those from decoding its text."""
    draft = Draft(str(path), [], notices=notices, sources=[path])
    return _fill_draft(read_card(text, path), draft, options, is_combined=False)


def read_datacards(
    texts: Mapping[str, tuple[Path, str]], notices: list[str], options: Options
) -> Draft:
    """Combine cards, each given by its name."""
    paths = [path for path, _ in texts.values()]
    draft = Draft(listing(list(map(str, paths)), 4), [], notices=notices, sources=paths)
    cards = {name: read_card(text, path) for name, (path, text) in texts.items()}
    return _fill_draft(combined(cards, draft.origin), draft, options, is_combined=True)


def _fill_draft(card: Card, draft: Draft, options: Options, is_combined: bool) -> Draft:
    """Add a card's parameters to the draft, and then its samples and data, channel by channel."""
    draft.native, draft.combination_hint = NativeModel("Combine"), _COMBINATION_HINT
    if not options.map and not any(column.is_signal for column in card.header.columns):
        raise card.header.columns[0].line.error(
            f"there is no signal. Give a process a number of 0 or below. {_COMBINATION_HINT}"
        )
    channels = _unmasked_channels(card, options, draft)
    signals = signal_map(card.header.columns, options.map, draft)
    acting = _nuisances_by_column(card, channels, signals)
    formulas = add_parameters(draft, card, set(acting), options.mass, signals.strengths)
    require_size(draft.origin, "parameters", len(draft.parameters), MAX_PARAMETERS)
    factors = rate_factors(card, formulas, draft)
    data: dict[str, Floats | None] = {}
    in_channel: dict[str, list[int]] = {channel: [] for channel in channels}
    for index in acting:
        in_channel[card.header.columns[index].channel].append(index)

    with Shapes(options, is_combined) as shapes:
        maker = SampleMaker(card, shapes, options)
        for channel, indices in in_channel.items():
            start, made = len(draft.bin_labels), []
            for index in indices:
                column = card.header.columns[index]
                own = signals.factors.get(index, []) + factors.get(index, [])
                made.append((column, maker.sample(column, acting[index], own, start)))
            n_bins = _common_size(card, channel, [sample for _, sample in made])
            draft.bin_labels += [f"{channel} {index}" for index in range(n_bins)]
            draft.channel_sizes.append(n_bins)
            require_size(draft.origin, "bins", len(draft.bin_labels), MAX_BINS)
            _add_channel(draft, card, made)
            if not options.asimov:
                counts = observed_counts(card.header, shapes, channel, n_bins, draft.warnings)
                data[channel] = counts
    draft.data = _joined_data(card, data)
    draft.sources += shapes.sources
    if options.mc_ratio is not None:
        note_mc_ratio(draft, options.mc_ratio, maker.without_variances)
    draft.notices += _unused_options(options, shapes.used_keywords, MASS in draft.parameters)
    _note_bad_errors(draft, shapes.bad_errors)
    draft.warnings += (*card.warnings, *shapes.warnings, *maker.warnings())
    _refuse_to_fix_mc_stats(card, options, draft.origin)
    draft.poi, *draft.other_pois = [options.poi] if options.poi else signals.strengths
    return draft


def _joined_data(card: Card, by_channel: dict[str, Floats | None]) -> Floats | None:
    """The counts of all bins; None where no channel has any."""
    found = [counts for counts in by_channel.values() if counts is not None]
    if not found:
        return None
    for channel, counts in by_channel.items():
        if counts is None:
            raise card.header.error(channel, "only some channels have data. Add them, or --asimov.")
    return np.concatenate(found)


def _unmasked_channels(card: Card, options: Options, draft: Draft) -> list[str]:
    channels = card.header.channels
    for name in options.mask:
        if name not in channels:
            hint = suggestion(name, channels, most=3)
            raise InputError(f"{draft.origin}, mask: there is no channel {name!r}. {hint}")
    if options.mask:
        draft.notices.append(f"Left out as asked: {listing(options.mask)}.")
    if not (kept := [name for name in channels if name not in options.mask]):
        raise InputError(f"{draft.origin}, mask: every channel is masked. Keep one.")
    return kept


def _nuisances_by_column(card: Card, channels: list[str], signals: SignalMap) -> dict[int, Acting]:
    """The nuisances of each column in use. A rate of 0 removes a column, unless it has a gmN."""
    columns, kept = card.header.columns, set(channels)
    acting: dict[int, Acting] = {index: [] for index in range(len(columns))}
    for nuisance in card.nuisances:
        for index, entry in nuisance.entries.items():
            acting[index].append((nuisance, entry))
    return {
        index: found
        for index, found in acting.items()
        if columns[index].channel in kept
        and index not in signals.removed
        and (columns[index].rate != 0 or any(nuisance.type == "gmN" for nuisance, _ in found))
    }


def _common_size(card: Card, channel: str, samples: list[Sample]) -> int:
    """The number of bins of a channel, on which its samples must agree."""
    sizes = {len(sample.bins) for sample in samples}
    if len(sizes) != 1:
        cause = "mixes templates with counts" if sizes else "has no process with a rate"
        raise card.header.error(channel, f"the channel {channel!r} {cause}. Mend it, or --mask it.")
    return sizes.pop()


def _add_channel(draft: Draft, card: Card, made: list[tuple[Column, Sample]]) -> None:
    """Add a channel's samples to the draft, and what autoMCStats does with each."""
    assert draft.native is not None
    for column, sample in made:
        number = carrier = len(draft.samples)
        draft.samples.append(sample)
        rule = card.mc_stats.get(column.channel)
        if rule is None or rule.threshold < 0 or not sample.clipped:  # the last: a counting channel
            continue
        if sample.normalised or sample.templates[0].terms:
            # Combine scales an error by the factors alone, so an empty sample carries those.
            zeros, carrier = np.zeros(len(sample.bins)), number + 1
            empty = Template(f"{column.name}:error", zeros, zeros, signed=True)
            draft.samples.append(
                Sample(f"{column.process}:error", sample.bins, [empty], sample.factors)
            )
        decides = rule.with_signal or not column.is_signal
        draft.native.shifts.append(Shift(number, carrier, rule.threshold, decides))
        if rule.threshold >= 1:
            draft.native.factors.extend(
                BinFactor(i, {number: 1.0}, counted=True) for i in sample.bins
            )


def _unused_options(
    options: Options, keywords: set[str], has_mass_parameter: bool
) -> Iterator[str]:
    if options.mass is not None and "MASS" not in keywords and not has_mass_parameter:
        yield "mass is not used: no template's name holds $MASS."
    for name in options.keyword:
        if name not in keywords:
            yield f"keyword {name} is not used: no template's name holds ${name}."


def _note_bad_errors(draft: Draft, histograms: list[str]) -> None:
    """Tell of the histograms with variances that are negative or not numbers.

    Combine reads none of these. Those of the data matter to no likelihood here either.
    """
    if data := [name for name in histograms if name.endswith(f"/{DATA}")]:
        draft.notices.append(f"Ignored errors that are not numbers in {listing(data, 4)}.")
    if templates := [name for name in histograms if name not in data]:
        draft.warnings.append(
            f"Some MC variances of {listing(templates, 4)} are negative or not numbers. Combine "
            "does not read them. Here those bins take the mean event weight of the others."
        )


def _refuse_to_fix_mc_stats(card: Card, options: Options, origin: str) -> None:
    """Refuse a pattern with which Combine would fix autoMCStats, which cannot be fixed here."""
    names = [f"prop_bin{name}_bin0" for name, rule in card.mc_stats.items() if rule.threshold >= 0]
    for word in options.adjustments.fixed:
        if matching(word, names):
            raise InputError(
                f"{origin}, fix: {word} matches the parameters of autoMCStats, which cannot be "
                "fixed. Leave them out, as in rgx{(?!prop_bin).*}: poisson.plr is without them."
            )
