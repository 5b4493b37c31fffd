"""How is the items file read? Nothing is assumed that one of its columns seems to give."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from invplan.reading.cells import Mask, key, loose_name, text
from invplan.reading.decide import keys, rows, selection, spelling
from invplan.reading.decide.headers import Header, Kind, NoTableError, find_table, locate, no_header
from invplan.reading.decisions import Format
from invplan.reading.entries import Findings
from invplan.reading.history import MAX_REACH, Context, History
from invplan.reading.options import Options
from invplan.reading.table import Column, Sheet
from invplan.reading.vocabulary import (
    ITEM,
    OUTGOING,
    PARTS_OF_POSITION,
    ROLES,
    SHOP_STOCK,
    SHOP_TERMS,
    STOCK,
    TILL_ITEM,
    named,
    seems,
)

DUE = re.compile(r"due(?:in)?([1-9]\d*)")  # the key of a header like due_2
LEAD_TIME_UNITS = ("day", "week", "month", "hour", "working_day", "business_day")


def due_period(name: object) -> int:
    """2 for the header or the role due_2, and 0 for any that is not like it."""
    found = DUE.fullmatch(key(name))
    return int(found[1]) if found and int(found[1]) < MAX_REACH else 0


def _kind(columns: Mapping[str, str], options: Options, has_places: bool) -> Kind:
    aliases = {"item": ITEM, **columns, **PARTS_OF_POSITION}
    aliases |= {role: "" for role, _ in options.columns if due_period(role)}
    for unit in LEAD_TIME_UNITS:
        aliases["lead_time"] += f" lead_time_{unit}s lead_time_in_{unit}s lt_{unit}s"

    def accepts(header: Header) -> bool:
        has_values = header.roles.keys() - {"item", "ignore"} or any(map(seems, header.cells))
        return ("item" in header.roles or has_places) and bool(has_values)

    needs = f"item and any of {', '.join(columns)}"
    return Kind("items", aliases, accepts, needs, amounts=(*PARTS_OF_POSITION, "position"))


def _with_shop_names(kind: Kind) -> Kind:
    """The same kind of table, which may also have only the headers of a shop's stock list."""
    shop_names = " ".join([SHOP_STOCK, *SHOP_TERMS.values()])

    def accepts(header: Header) -> bool:
        has_values = any(named(cell, shop_names) for cell in header.cells)
        return kind.accepts(header) or ("item" in header.roles and has_values)

    return replace(kind, aliases={**kind.aliases, "item": f"{ITEM} {TILL_ITEM}"}, accepts=accepts)


def of_items(
    sheets: list[Sheet],
    required: bool,
    history: History,
    columns: Mapping[str, str],
    assumed: Mapping[str, float],
    findings: Findings,
) -> Format | None:
    """The format of the items file. Unless it is `required`, the sheets may hold none."""
    options = history.context.options
    kind, form = _kind(columns, options, bool(history.context.places)), None
    if required and not any(locate(sheet, kind, options) for sheet in sheets):
        kind = _with_shop_names(kind)
    try:
        form = find_table(sheets, kind, options, findings)
    except NoTableError:
        if required:
            raise ValueError(_no_table(sheets, kind, history.context)) from None
    _check_stated(form, kind, options)
    if form is None:
        return None
    due = {f"due_{k}": [i] for i in form.unused() if (k := due_period(form.table.header[i]))}
    form = replace(form, roles={**form.roles, **{r: due[r] for r in due if r not in form.roles}})
    form = _with_items_of(history, selection.with_where_accounted(form, options), findings)
    form = selection.chosen(rows.data_rows(form, findings), options, findings)
    form = rows.leave_out(form, _remarks(form, history), "comes with no number", findings)
    form = _with_shop_terms(_with_stock_settled(form), options, findings)
    amounts = [i for role, own in form.roles.items() if role != "item" for i in own]
    form = replace(form, decimal=spelling.decimal_mark(form, amounts, options))
    _account_for_unused(form, assumed, options, findings)
    return form


def _no_table(sheets: list[Sheet], kind: Kind, context: Context) -> str:
    """A header for the item must be given beside that of the other files, if it is to work."""
    options, message = context.options, no_header(kind, sheets, context.options)
    if "item=" not in message or options.headers("item") or not context.item:
        return message
    return no_header(
        kind, sheets, replace(options, columns=(("item", context.item), *options.columns))
    )


def _check_stated(form: Format | None, kind: Kind, options: Options) -> None:
    for role, name in options.columns:
        if role not in (*ROLES, *kind.aliases):
            roles = ", ".join(dict.fromkeys([*ROLES, *kind.aliases, "due_1"]))
            raise ValueError(f"columns: {role!r} is none of the roles {roles}")
        if role not in ROLES and not (form and form.table.positions(name)):
            raise ValueError(f"columns: found no header {name!r} for {role} in a file of items")


def _with_items_of(history: History, form: Format, findings: Findings) -> Format:
    """With items named as in the history, by the same code and the same places."""
    names, places = [*history.records, *history.errors], history.context.places
    known = {*names, *(name.partition(" / ")[0] for name in names)}
    form = keys.item_matching(form, known)
    if len(form.roles.get("item", [])) > 1:
        return form
    if "item" not in form.roles or known.isdisjoint(form.column("item").texts):
        form = _translated(form, history.context, findings)
    for header, position in zip(places, keys.counterparts(form, places), strict=True):
        if position is not None:
            form = keys.with_item(form, [*form.roles.get("item", []), position])
        elif any(" / " in name for name in names):
            raise ValueError(
                f"{form.name} needs a column {header!r}, as the {history.context.holds} have. If "
                f"all share one stock, give {history.context.options.suggest(ignore=header)}"
            )
    return form


def _translated(form: Format, context: Context, findings: Findings) -> Format:
    """If this file has only the codes and the history goes by names, or the reverse, swap them."""
    for i in keys.columns_naming(form, context.other_names)[:1]:
        column = form.table.columns[i]
        items = np.array([context.other_names.get(name, name) for name in column.texts], object)
        what = f"{form.table.title(i)!r} is matched to {context.item!r} through the {context.holds}"
        findings.note(form.name, f"{what}, which have both")
        table = form.table.with_column(i, Column(column.codes, items))
        return keys.with_item(replace(form, table=table), [i])
    return form


def _remarks(form: Format, history: History) -> Mask:
    """Which rows have neither a known item nor a digit, such as units or a footer?"""
    known = {loose_name(name) for name in [*history.records, *history.errors]}
    remarks = form.item_names().each(lambda name: loose_name(name) not in known)
    for i in set(range(len(form.table.columns))) - set(form.roles.get("item", [])):
        remarks &= ~form.table.columns[i].each(lambda cell: re.search(r"\d", text(cell)))
    return remarks & (not remarks.all())


def _with_stock_settled(form: Format) -> Format:
    """A column like "Stock" is the stock on hand, if no other gives it and it is no yes or no.

    Beside a position, columns of words are not its parts, whatever their headers.
    """
    columns = form.table.columns
    if "position" in form.roles:
        guessed = (PARTS_OF_POSITION.keys() & form.roles.keys()) - form.stated
        words = {role for role in guessed if not form.column(role).is_numeric}
        return replace(form, roles={r: own for r, own in form.roles.items() if r not in words})
    own = _numeric_named(form, STOCK) or _numeric_named(form, SHOP_STOCK)
    if "on_hand" in form.roles or len(own) != 1 or set(columns[own[0]].texts) <= {"0", "1"}:
        return form
    return replace(form, roles={**form.roles, "on_hand": own})


def _numeric_named(form: Format, names: str) -> list[int]:
    return [i for i in keys.unused_named(form, names) if form.table.columns[i].is_numeric]


def _with_shop_terms(form: Format, options: Options, findings: Findings) -> Format:
    """A column like "Case Size" is a term of the supplier, if it holds only positive numbers."""
    for role, names in SHOP_TERMS.items():
        own = _numeric_named(form, names)
        if role in form.roles or len(own) != 1:
            continue
        column, title = form.table.columns[own[0]], form.table.title(own[0])
        if (column.numbers("point")[column.filled] > 0).all():
            form = replace(form, roles={**form.roles, role: own})
            what = f"{title!r} is used as the {role.replace('_', ' ')}, which changes the orders"
            findings.note(form.name, f"{what}. If it is not, give {options.suggest(ignore=title)}")
    return form


def _account_for_unused(
    form: Format, assumed: Mapping[str, float], options: Options, findings: Findings
) -> None:
    """Ask about a column that seems to give stock or a lead time. Point out other numbers."""
    table, numeric = form.table, []
    for i in form.unused():
        name, matter = table.title(i), seems(table.header[i])
        is_given = matter in form.roles or (matter == "lead_time" and assumed[matter])
        if matter and not is_given and not _is_net_stock(form, i):
            role = _likely_role(form, name, matter)
            header = "+".join(filter(None, [form.titles(role), name]))
            raise ValueError(
                f"{form.name}: {name!r} seems to bear on the {matter.replace('_', ' ')}: give "
                f"{options.suggest(**{role: header})} (or its true role), or "
                f"{options.suggest(ignore=name)}"
            )
        if table.columns[i].is_numeric and not named(name, f"{ITEM} {TILL_ITEM}"):
            numeric.append(name)
    if numeric:
        findings.note(
            form.name,
            f"the numbers under {', '.join(map(repr, numeric))} are not used. To use a column, "
            "give --columns ROLE=HEADER, with a role such as on_hand, on_order or pack_size",
        )


def _likely_role(form: Format, header: str, matter: str) -> str:
    if matter == "lead_time":
        return matter
    if re.search(OUTGOING, key(header)):
        return "owed"
    return "on_order" if "on_hand" in form.roles else "on_hand"


def _is_net_stock(form: Format, position: int) -> bool:
    """Whether a column like "Available" only repeats what the parts of the position add up to."""
    if "on_hand" not in form.roles or "owed" not in form.roles:
        return False
    columns, decimal = form.table.columns, form.decimal or "point"
    on_hand, on_order, owed = (
        sum(np.nan_to_num(columns[i].numbers(decimal)) for i in form.roles.get(role, []))
        for role in PARTS_OF_POSITION
    )
    own = columns[position].numbers(decimal)
    return np.allclose(own, on_hand - owed) or np.allclose(own, on_hand + on_order - owed)
