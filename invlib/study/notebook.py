"""What every notebook needs: checked parameters, a common look, and figures that can be saved."""

import ast
import base64
import difflib
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from PIL import Image

from invlib import checks
from invlib.study import style
from invlib.study.warm import warm_up

_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def start(namespace: Mapping[str, Any]) -> None:
    """Set a notebook up. Call it as ``start(globals())``, after the parameters cell.

    Parameters
    ----------
    namespace : dict
        The notebook's ``globals()``. A parameter that it does not declare is refused.
    """
    _refuse_unknown_parameters(namespace.get("In", []))
    warm_up()
    style.use()
    # Fixed, so that a table prints the same whatever terminal started the kernel.
    pd.set_option("display.width", 120)
    pd.set_option("display.max_columns", 40)
    pd.set_option("display.max_rows", 120)
    pd.set_option("display.max_colwidth", 200)


def whole(name: str, value: object, low: int = 0, high: int | None = None) -> int:
    """A whole-number parameter, however papermill delivers it: 1000, 1e3 or "1e3".

    Parameters
    ----------
    name : str
        The parameter's name, for the message if its value is refused.
    value : object
        The value, as the notebook or papermill gave it.
    low : int, default 0
        The least value allowed.
    high : int, optional
        The greatest.

    Returns
    -------
    int
    """
    return checks.whole(name, _literal(value), low, high)


def number(name: str, value: object) -> float:
    """A finite real parameter, given as a number or as text.

    Parameters
    ----------
    name : str
        The parameter's name, for the message if its value is refused.
    value : object
        The value, as the notebook or papermill gave it.

    Returns
    -------
    float
    """
    return checks.number(name, _literal(value))


def flag(name: str, value: object) -> bool:
    """A parameter that is on or off: True, "true", "yes" or 1, or their opposites.

    Parameters
    ----------
    name : str
        The parameter's name, for the message if its value is refused.
    value : object
        The value, as the notebook or papermill gave it.

    Returns
    -------
    bool

    Examples
    --------
    >>> flag("pool", "true"), flag("pool", "No")
    (True, False)
    """
    text = str(value).strip().lower()
    if text not in _FLAGS:
        raise ValueError(f"{name} must be true or false, not {value!r}")
    return _FLAGS[text]


def listed(name: str, value: object) -> list[Any]:
    """A list parameter: [0, 4], "[0,4]", "0,4", "[base, crash]", or a single value.

    A comma within parentheses belongs to its item.

    Parameters
    ----------
    name : str
        The parameter's name, for the message if its value is refused.
    value : object
        The value, as the notebook or papermill gave it.

    Returns
    -------
    list
        At least one item.

    Examples
    --------
    >>> listed("policies", "Delta(M, estimator=path),SB")
    ['Delta(M, estimator=path)', 'SB']
    """
    if isinstance(value, str):
        items = [_literal(item) for item in _split_list(name, value)]
    elif isinstance(value, Iterable):
        items = list(value)
    else:
        items = [] if value is None else [value]
    if not items:
        raise ValueError(f"{name} must list at least one value, not {value!r}")
    return items


def _split_list(name: str, given: str) -> list[str]:
    """The items of a list that was given as text, with or without brackets around it."""
    text = given.strip()
    if text[:1] + text[-1:] in ("[]", "()"):
        text = text[1:-1]
    if "[" in text or "]" in text:
        raise ValueError(f"{name} must be a flat list such as [0, 4], not {given!r}")
    if text.count("(") != text.count(")"):
        raise ValueError(f"{name} must have as many closing parentheses as opening ones: {given!r}")
    items: list[str] = []
    for piece in text.split(","):
        if items and items[-1].count("(") > items[-1].count(")"):
            items[-1] += f",{piece}"
        else:
            items.append(piece)
    return [item.strip() for item in items if item.strip()]


def show(figure: Figure, name: str, figures: str | Path | None = None) -> None:
    """Display a figure, and save it as ``<figures>/<name>.png`` when a folder is given.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        The figure. It is closed afterwards.
    name : str
        The name of its file, without a suffix.
    figures : str or Path, optional
        The folder to save it in. By default it is not saved.
    """
    if figures is not None:
        Path(figures).mkdir(parents=True, exist_ok=True)
        figure.savefig(Path(figures) / f"{name}.png", dpi=150, bbox_inches="tight")
    display({"image/png": _light_png(figure), "text/plain": repr(figure)}, raw=True)
    plt.close(figure)


def show_in_parts(table: pd.DataFrame, across: int) -> None:
    """Display a wide table as several narrow ones.

    Parameters
    ----------
    table : pandas.DataFrame
        The table.
    across : int
        The number of columns in a part or, if columns are grouped, of groups.
    """
    top = table.columns.get_level_values(0)
    headings = top.unique()
    for first in range(0, len(headings), across):
        display(table.loc[:, top.isin(headings[first : first + across])])


def _light_png(figure: Figure) -> str:
    """The figure in 256 colours, as base 64. It looks the same, at a third of the size."""
    full, light = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi="figure", bbox_inches="tight")
    image = Image.open(full).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(light, "png")
    return base64.b64encode(light.getvalue()).decode()


def _literal(value: object) -> Any:
    """Text as the Python literal that it spells, if it spells one."""
    if not isinstance(value, str):
        return value
    try:
        return ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return value


def _refuse_unknown_parameters(history: Iterable[str]) -> None:
    """Fail on a parameter that no earlier cell declares, of which papermill only warns.

    ``history`` is the source of the cells run so far. Papermill inserts a cell headed
    "# Parameters" after the notebook's own, which declares the parameters and their defaults.
    """
    cells = [source for source in history if _assigned(source)]
    injected = [i for i in range(1, len(cells)) if cells[i].startswith("# Parameters\n")]
    if not injected:
        return
    declared = set().union(*map(_assigned, cells[: injected[0]]))
    unknown = {
        n for n in _assigned(cells[injected[-1]]) - declared if not n.startswith("PAPERMILL_")
    }
    if unknown:
        name = min(unknown)
        close = difflib.get_close_matches(name, declared, n=1)
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        raise ValueError(
            f"unknown parameter {name!r}{hint}; this notebook takes {', '.join(sorted(declared))}"
        )


def _assigned(source: str) -> set[str]:
    """The names to which a cell assigns."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except SyntaxError:  # a mistyped cell stays in an interactive session's history
        return set()
    return {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
