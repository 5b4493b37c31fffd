"""The look of every figure, and the colour that each policy keeps throughout.

The colours are from the palettes of Okabe and Ito and of Paul Tol, both made for colour-blind
readers. The policies that are drawn together most often have the eight of Okabe and Ito.
"""

from __future__ import annotations

import zlib

import matplotlib as mpl
from cycler import cycler

_CYCLE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#000000")

_COLOURS = {
    "M": "#D55E00",
    "m": "#0072B2",
    "B": "#E69F00",
    "SB": "#009E73",
    "Delta(M)": "#CC79A7",
    "Delta(SB)": "#56B4E9",
    "Refined": "#332288",
    "Lookahead": "#222255",
    "reorder point": "#44AA99",
    "rolling plan": "#CC6677",
    "optimal": "#000000",
    "LB": "#777777",
    "Delta(m)": "#882255",
    "Delta(B)": "#AA4499",
    "B(0.5)": "#DDCC77",
    "B(2)": "#661100",
    "B(alpha-myo)": "#997700",
    "SB(literal)": "#117733",
    "SBB": "#44AA99",
    "m(2)": "#CC6677",
    "m(3)": "#6699CC",
    "m(k-fin)": "#004488",
    "m(k-mar)": "#88CCEE",
    "m(k-tot)": "#999933",
}
_SPARE = ("#EE3377", "#225555", "#663333", "#222255", "#666633")


def colour(policy_name: str) -> str:
    """The colour of a policy, bounded or not. Any other name gets a spare one, always the same.

    Parameters
    ----------
    policy_name : str
        A policy's name.

    Returns
    -------
    str
        The colour, as "#RRGGBB".
    """
    name = policy_name
    if name.startswith(("bounded(", "unbounded(")):
        name = name[name.index("(") + 1 : -1]
    return _COLOURS.get(name) or _SPARE[zlib.crc32(name.encode()) % len(_SPARE)]


def use() -> None:
    """Apply the study's style to all later matplotlib figures."""
    mpl.rcParams.update(
        {
            "figure.figsize": (7.5, 3.8),
            "figure.dpi": 100,
            "figure.facecolor": "white",
            "figure.constrained_layout.use": True,
            "savefig.dpi": 150,
            "font.size": 10,
            "axes.titlesize": 10,
            "axes.prop_cycle": cycler(color=_CYCLE),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "axes.axisbelow": True,
            "grid.color": "#E8E8E8",
            "lines.linewidth": 1.6,
            "legend.frameon": False,
            "legend.fontsize": 9,
        }
    )
