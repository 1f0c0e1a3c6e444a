"""The figure of a fit to dates of adoption."""

import numpy as np
from matplotlib.figure import Figure

from jaxopinion.fitting.adoption import AdoptionFit
from jaxopinion.reporting.style import COLOURS, MARKERS, legend_below, panels, plain


def dates_figure(fit: AdoptionFit) -> Figure:
    figure, (over_time, by_ties) = panels(2)
    over_time.plot(100 * np.cumsum(fit.adopters) / fit.people, ".-", color="0.4")
    ticks = range(0, len(fit.periods), -(-len(fit.periods) // 10))
    labels = [plain(fit.periods[k], 20, 1) for k in ticks]
    long = max(map(len, labels)) > 4
    over_time.set_xticks(ticks, labels, rotation=30 * long, ha="right" if long else "center")
    over_time.set(
        xlabel="Periods in which anyone adopted", ylabel="Have adopted (%)", ylim=(0, 102)
    )
    bands = [f"{band['exposure']}\n({band['cases']:,})" for band in fit.by_exposure]
    by_ties.bar(
        bands, [100 * band["adopted"] for band in fit.by_exposure], color="0.8", label="Seen"
    )
    for k, (name, title) in enumerate({"ties": "with ties", "no_network": "without"}.items()):
        chances = [100 * band[name] for band in fit.by_exposure]
        by_ties.plot(bands, chances, marker=MARKERS[k], color=COLOURS[k], label=f"Fitted {title}")
    by_ties.set(xlabel="Ties that had adopted (cases)", ylabel="Adopt in a period (%)")
    figure.suptitle(
        f"peers = {fit.peers:.2f} (95% from {fit.peers_lower:.2f} to {fit.peers_upper:.2f}). "
        "Such a link does not prove influence."
    )
    legend_below(figure)
    return figure
