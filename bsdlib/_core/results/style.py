"""One colour, marker and dash pattern for each procedure."""

import zlib
from typing import Any

# Okabe and Ito's palette, which readers with any common colour blindness can tell
# apart. Markers and dashes repeat the distinction for print.
_STYLES = {
    "BSD": ("#0072B2", "o", "-"),
    "MRD": ("#D55E00", "s", "-"),
    "BH": ("#009E73", "^", "-"),
    "SDS": ("#56B4E9", "v", "--"),
    "STO": ("#E69F00", "D", "-."),
    "MGN": ("#CC79A7", "P", "--"),
    "XCML": ("#777777", "X", ":"),
    "BY": ("#44AA99", "<", ":"),
    "control_fdr": ("#882255", "h", "-"),
    "control_fwer": ("#5D3A9B", "p", "-"),
    "max_t": ("#B8860B", "d", "--"),
    "Bayes": ("#000000", "*", "-"),
}
_OTHER_COLOURS = ("#332288", "#88CCEE", "#999933", "#117733", "#661100", "#AA4499")


def procedure_style(name: str) -> dict[str, Any]:
    """Return the Matplotlib keywords with which the book draws a procedure.

    Parameters
    ----------
    name : str
        "BSD", "MRD", "BH", "SDS", "STO", "MGN", "XCML", "BY", "control_fdr",
        "control_fwer", "max_t" or "Bayes". Any other name gets a colour outside that
        set, which is the same on every call.

    Examples
    --------
    >>> import bsdlib
    >>> bsdlib.procedure_style("BSD")
    {'color': '#0072B2', 'marker': 'o', 'linestyle': '-'}
    """
    code = zlib.crc32(str(name).encode())
    other = _OTHER_COLOURS[code % 6], "<>dph"[code % 5], "--"
    return dict(zip(("color", "marker", "linestyle"), _STYLES.get(name, other)))
