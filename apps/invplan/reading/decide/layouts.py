"""How does a table hold its values: in rows, or in a column for each period, lag or item?"""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from invplan.reading import dates
from invplan.reading.cells import IntArray, key
from invplan.reading.decide import across, rows, selection, spelling, tables
from invplan.reading.decide.headers import Header
from invplan.reading.decisions import Format, Layout
from invplan.reading.entries import Findings, Written
from invplan.reading.options import Options
from invplan.reading.parse.tables import forecasts_of
from invplan.reading.vocabulary import AHEAD, BACK, DEMAND, TARGET, named

DATE_PARTS = {"year": 0, "jahr": 0, "month": 1, "monat": 1, "day": 2, "tag": 2}  # in this order
WHOLE_PERIOD = 0.9  # the share of the usual step between dates that counts as a period
STAIRS = 3  # rows that begin in more different columns than this form a waterfall
STAIRS_FILL = 0.75  # if they also fill less than this share of the cells
NOT_A_MODEL = r"-(lo|hi)-|^(index|Unnamed)"  # other columns of a cross-validation table


def of_forecasts(form: Format, options: Options, findings: Findings) -> Format:
    """Everything about how to read a table of forecasts."""
    header = Header(form.table.header, {role: list(own) for role, own in form.roles.items()})
    if tables.is_long(header):
        return _long(form, options, findings)
    role, own = tables.row_dates(header) or ("", [0])
    return _wide(form, role, own, options, findings)


def of_demand(
    form: Format, items: Collection[str] | None, options: Options, findings: Findings
) -> Format:
    """Everything about how to read a table of demand, for these `items` if there are forecasts."""
    by_measure = any(map(across.names_period, options.headers("demand")))
    if {"date", "demand"} <= form.roles.keys() and not by_measure:
        form = rows.data_rows(_with_whole_dates(form), findings)
        form = selection.with_line_numbers(selection.chosen(form, options, findings))
        form = selection.distinct_lines(form, options, findings)
    elif "date" in form.roles and "item" not in form.roles:
        form = rows.data_rows(_with_whole_dates(form), findings, wide=True)
        form = _item_columns(selection.chosen(form, options, findings), items, options, findings)
    else:
        form = replace(form, roles={"item": form.roles.get("item", [0])})
        form = selection.chosen(rows.data_rows(form, findings, wide=True), options, findings)
        periods = across.period_columns(
            form, [*form.roles["item"], *form.ignored], "demand", options
        )
        form = replace(form, layout=Layout.PERIOD_COLUMNS, across=periods)
    return _spelled(form, options, findings)


def _without(form: Format, *roles: str) -> Format:
    return replace(form, roles={role: own for role, own in form.roles.items() if role not in roles})


def _renamed(form: Format, old: str, new: str) -> Format:
    return replace(
        form, roles={new if role == old else role: own for role, own in form.roles.items()}
    )


def _spelled(form: Format, options: Options, findings: Findings) -> Format:
    """With the spelling of its numbers and dates."""
    amounts = [*form.across, *form.roles.get("forecast", []), *form.roles.get("demand", [])]
    dated_header = form.layout in (Layout.WATERFALL, Layout.PERIOD_COLUMNS)
    style = spelling.date_style(form, dated_header, options, findings)
    return replace(form, decimal=spelling.decimal_mark(form, amounts, options), dates=style)


def _with_whole_dates(form: Format) -> Format:
    """A year's own column comes first, and is not needed if another column has the year too."""
    roles, table = dict(form.roles), form.table
    for role in (role for role in form.date_roles if len(roles[role]) > 1):
        own = list(roles[role])
        if all(key(table.header[i]) in DATE_PARTS for i in own):
            own.sort(key=lambda i: DATE_PARTS[key(table.header[i])])
        whole = [i for i in own[1:] if any(map(_has_year, table.columns[i].values))]
        roles[role] = whole[-1:] or own
    return replace(form, roles=roles)


def _has_year(cell: object) -> bool:
    return dates.is_dated(cell) or dates.MOST_DAYS < dates.stamp(cell) < dates.FORM


def _item_columns(
    form: Format, items: Collection[str] | None, options: Options, findings: Findings
) -> Format:
    """A column for each of these items or, without forecasts, for whatever it is named."""
    titles = {i: form.table.title(i) for i in form.unused()}
    if items is None:
        if len(form.date_labels("date").values) < len(form.table):
            raise ValueError(
                f"{form.name} has several rows for a date, and no header for the item or the "
                f"demand among {list(titles.values())}: give "
                f"{options.suggest(item='HEADER', demand='HEADER')}"
            )
        own = {i: title for i, title in titles.items() if not rows.IS_TOTAL.fullmatch(title)}
    else:
        own = {i: title for i, title in titles.items() if title in items}
        if others := [title for i, title in titles.items() if i not in own]:
            what = f"{others[0]!r} is no item with forecasts, and is ignored"
            findings.note(f"{form.name}, header", what, len(others))
    if len(set(own.values())) < len(own) or not own:
        raise ValueError(f"{form.name}: each item needs one column, with a name of its own")
    return replace(form, layout=Layout.ITEM_COLUMNS, across=own)


def _long(form: Format, options: Options, findings: Findings) -> Format:
    """A row for each forecast, as in a cross-validation table too."""
    if "forecast_date" in form.roles:
        form = _without(form, "cutoff")
    has_both_dates = len(form.date_roles) > 1
    if has_both_dates:
        form = _without(form, "lag", "lag0", "lag1")
    if "forecast" not in form.roles:
        form = replace(form, roles={**form.roles, "forecast": [_only_model(form, options)]})
    form = selection.chosen(rows.data_rows(_with_whole_dates(form), findings), options, findings)
    form = selection.shortest_buckets(selection.central_forecasts(form, findings), findings)
    layout = Layout.TWO_DATES if has_both_dates else Layout.HORIZONS
    form = _spelled(replace(form, layout=layout), options, findings)
    if has_both_dates:
        return form
    form = _counted(form, options)
    # Beside the forecast's own date and a horizon, demand could be that of either period.
    return form if form.counts_back else _without(form, "demand")


def _only_model(form: Format, options: Options) -> int:
    """The column of forecasts in a cross-validation table that has one model. Otherwise ask."""
    table = form.table
    own = [i for i in form.unused() if not re.search(NOT_A_MODEL, table.title(i))]
    if "cutoff" in form.roles:
        own = [i for i in own if not named(table.header[i], DEMAND)]
        if len(own) == 1:
            return own[0]
    numeric = [table.title(i) for i in own if table.columns[i].is_numeric]
    choice = numeric or [form.titles("demand") or "HEADER"]
    raise ValueError(
        f"{form.name} has no column 'forecast': say with --column which of {choice} holds the "
        f"forecasts, or give {options.suggest(forecast=choice[0])}"
    )


def _wide(form: Format, role: str, own: list[int], options: Options, findings: Findings) -> Format:
    """A date for each row, and a column for each period (a waterfall) or for each lag."""
    kept = {r: form.roles[r] for r in ("item", "demand", "lag0", "lag1") if r in form.roles}
    form = _with_whole_dates(replace(form, roles=kept | {role or "forecast_date": own}))
    form = selection.chosen(rows.data_rows(form, findings, wide=True), options, findings)
    taken = [i for r, own in form.roles.items() if not r.startswith("lag") for i in own]
    taken += form.ignored
    periods = across.period_columns(form, taken, "forecast", options)
    if len(periods) <= 1 or not any(map(dates.is_dated, periods.values())):
        lags = across.lag_columns(form.table.header, taken)
        if len(lags) > 1 and (len(periods) < len(lags) or _numbers_are_lags(form, lags)):
            form = replace(form, layout=Layout.LAG_COLUMNS, across=lags)
            return _counted(_spelled(form, options, findings), options)
    if len(periods) <= 1:
        raise ValueError(f"{form.name}: found no two columns named for periods of one kind")
    actual = form.date_labels(form.date_roles[0]).each(lambda c: named(c, f"{DEMAND} sales"))
    form = replace(form, layout=Layout.WATERFALL, across=periods)
    form = _spelled(replace(form, demand_rows=actual if actual.any() else None), options, findings)
    if role in ("", "target_date") and (transposed := _transposed(form, is_bare=not role)):
        return transposed
    return _renamed(_without(form, "demand"), "target_date", "forecast_date")


def _numbers_are_lags(form: Format, lags: dict[int, int]) -> bool:
    """Whether headers like "Week 1" count from each row's date, or number the periods."""
    filled = np.array([form.table.columns[i].filled for i in sorted(lags)])
    stairs = len(np.unique(filled.argmax(axis=0))) > STAIRS and filled.mean() < STAIRS_FILL
    stamps = [dates.stamp(label) for label in form.date_labels(form.date_roles[0]).values]
    plain = [stamp for stamp in stamps if dates.form(stamp) == dates.NUMBER]
    if 2 * len(plain) > len(stamps):
        return not stairs and max(plain) > max(lags.values()) + 1
    if stairs or min(lags.values()) > 1:
        raise ValueError(
            f"{form.name}, header: {form.table.title(min(lags))!r} has no year, while the rows are "
            "dated: write the periods like 2024-W05, or add a row of dates above them"
        )
    return True


def _transposed(form: Format, is_bare: bool) -> Format | None:
    """If no column is later than its rows, the columns are the forecasts' dates."""
    written = forecasts_of(form, Findings())
    every = np.concatenate([column.stamps for column in written.dated])
    top, left = written.settled(spelling.part_form(every) or dates.MONTH, as_days=True).dated
    ahead = top.stamps[top.codes] - left.stamps[left.codes]
    ahead = ahead[(written.value != 0) & (np.abs(ahead) < dates.FORM // 2)]  # those of one form
    period = WHOLE_PERIOD * dates.commonest(np.diff(np.unique(left.stamps)))
    if not len(ahead) or not ahead.max() < period <= -ahead.min():
        return None
    form = _renamed(form, "forecast_date", "target_date")
    if is_bare and ahead.max() <= -period:  # as sktime writes it: the last period seen
        form = replace(form, roles={**form.roles, "cutoff": []})
    return replace(form, layout=Layout.TRANSPOSED, demand_rows=None)


def lag_words(form: Format) -> str:
    """The headers that name the lags, in lower case."""
    return " ".join([form.titles("lag"), *map(form.table.title, form.across)]).lower()


def _counted(form: Format, options: Options) -> Format:
    """With the date and the number from which lags count."""
    written = forecasts_of(form, Findings())
    assert written.lag is not None
    form = _with_date_settled(form, written, options)
    sign = -1 if form.counts_back and (written.lag <= 0).all() else 1
    return replace(form, lag_sign=sign, lag_shift=_stated_shift(form, sign, written.lag))


def _stated_shift(form: Format, sign: int, lags: IntArray) -> int:
    """The user names a column of lags, or a column of horizons for its smallest, as lag 0 or 1."""
    for role, lag in ("lag0", 0), ("lag1", 1):
        for i in form.roles.get(role, []):
            return lag - int(sign * form.across[i] if i in form.across else (sign * lags).min())
    return 0


def _with_date_settled(form: Format, written: Written, options: Options) -> Format:
    """Is the date beside the lags the forecast's own, or its target?"""
    role = form.date_roles[0]
    title, words = form.titles(role), lag_words(form)
    if role in form.stated or role == "cutoff" or named(title, f"{TARGET} target ds") or not title:
        return form
    if _last_date_is_far_ahead(written):
        if role == "target_date":
            return form
    elif role == "forecast_date":
        return form
    elif re.search(AHEAD, words):
        return replace(_renamed(form, role, "forecast_date"), date_is_open=True)
    elif re.search(BACK, words):
        return form
    raise which_date(form, title, options)


def which_date(form: Format, title: str, options: Options) -> ValueError:
    """The question whether a date is the forecast's own, or its target."""
    return ValueError(
        f"{form.name}: {title!r} could be the date of the forecast or the period that it is for: "
        f"give {options.suggest(forecast_date=title)} or {options.suggest(target_date=title)}"
    )


def _last_date_is_far_ahead(written: Written) -> bool:
    """Whether the last date has only the longest of its lags, as the furthest target does."""
    when, lag = written.dated[0], np.abs(written.lag)  # type: ignore[arg-type]
    last = when.stamps[dates.form(when.stamps) == when.form].max()
    at_last = (when.stamps == last)[when.codes]
    of_its_items = np.isin(written.item, written.item[at_last])
    return bool(lag[at_last].min() == lag[at_last].max() > lag[of_its_items].min())
