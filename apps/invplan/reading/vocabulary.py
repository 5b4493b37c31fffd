"""The words that headers and cells are known by.

Each list is in order of preference. A file that has two of the names joined by | is asked about,
and names joined by + are columns that play a role together.
"""

import re
from functools import cache
from typing import Any

from invplan.reading.cells import key

ITEM = (
    "item unique_id sku item_id item_code item_number product product_id part material item_no "
    "sku_id sku_code product_code product_number part_number part_no material_number article "
    "article_number article_no stock_code asin artikel artikelnummer artikelnr articulo artículo "
    "articolo produit producto produto item_nbr variant_sku lineitem_sku item_name "
    "product_name lineitem_name"
)
ITEM_OR_GROUP = "product material part article produit producto produto"  # may be a family
ITEM_DESCRIPTIONS = "item_name product_name lineitem_name"
TILL_CODES = (  # these and the next name the item only where no header of ITEM does
    "plu plu_code plu_no plu_number barcode barcode_no barcode_number ean ean13 ean_code upc "
    "upc_code gtin isbn lookup_code item_lookup_code product_no product_ref item_ref code"
)
TILL_NAMES = (
    "description desc item_description item_desc product_description product_desc plu_name "
    "plu_description article_name article_description product_title menu_item"
)
TILL_ITEM = f"{TILL_CODES} {TILL_NAMES}"
STOCK_PLACES = (
    "location location_id location_code loc site plant warehouse store store_id dc depot branch "
    "store_no store_nbr store_number store_code shop werk lager standort filiale"
)
REGIONS = "region country market"
PLACES = f"{STOCK_PLACES} {REGIONS} channel customer customer_id ship_to"

MADE = (
    "forecast_date forecast_period as_of as_of_date origin vintage snapshot snapshot_date "
    "snapshot_month snapshot_week snapshot_period reference_date origin_date forecast_origin "
    "issue_date issued release_date run_date plan_date version_date creation_date created "
    "created_at created_on cycle planning_cycle forecast_cycle forecast_version version "
    "stichtag prognosedatum forecast_month forecast_week"
)
TARGET = "target_date target_period target_end_date target_month target_week"
PERIOD = (
    "ds date year+month+day jahr+monat+tag year+period year+month year+week period month week "
    "week_start week_start_date week_starting week_commencing period_start start_date"
)
MORE_PERIODS = (
    "week_ending week_ending_date week_end week_end_date period_end period_end_date month_end "
    "fiscal_year+fiscal_period fiscal_year+fiscal_week fiscal_period fiscal_week fiscal_month "
    "year_month year_week calendar_week calendar_month year+quarter quarter day timestamp datetime "
    "time hour datum jahr+monat monat woche periode période mois semaine fecha mes semana"
)
LAG = "lag horizon h step periods_ahead weeks_ahead months_ahead days_ahead"
BACK = r"lag|prior|ago|before|-"  # words of a horizon that is counted back from the target
AHEAD = r"ahead|\+"

DEMAND = "demand actual actuals actual_demand y actual_qty|actual_quantity|actual_units|observed"
AMOUNT = "quantity|qty|units|volume|menge|quantité|cantidad"
FORECAST = (
    "forecast yhat|fcst|prediction|predicted|forecast_qty|forecast_quantity|forecast_units|"
    "prognose|prévision|previsión|pronóstico"
)
SOLD = (
    f"{AMOUNT}|units_sold|qty_sold|quantity_sold|sales_qty|sales_quantity|sales_units|order_qty|"
    "ordered|shipped|shipments|consumption|usage|absatz"
)
MONEY = r"(?i)amount|amt|value|revenue|price|cost|total|tax|discount|margin|umsatz|[$€£]|usd|eur\b"
ORDER = (
    "order_no order_number order_id order sales_order invoice invoice_no invoice_number "
    "invoice_id transaction_id document"
)
RECEIPT = " ".join(
    f"{word}{ending}"
    for word in ("receipt", "ticket", "transaction", "trans", "txn", "order", "invoice", "bill")
    for ending in ("", "_no", "_nr", "_num", "_number", "_id", "_ref")
)
LINE = "line line_no line_id line_number line_nr order_line invoice_line line_item position pos"
UNIT = "uom unit unit_of_measure sales_unit sales_uom base_unit um einheit mengeneinheit unité"
SINGLE_UNITS = "ea each pc pcs piece pieces unit units st stk stück"  # all the same unit
NOT_SOLD = (
    r"(?i)^(cancel|void|storn|annul|anulad|deleted|rejected|refund|return(s|ed)?$|draft$|"
    r"quot(e|ation)$)"
)
NOT_LINES = r"(?i)version|revis|as.?of|vintage|snapshot|scenario|measure|key.?figure"
TOTAL = (
    r"(grand |sub-?|overall )?totals?( g[eé]n[eé]ral)?|sum|summe|gesamt\w*|ergebnis|totale"
    r"|totaal|all|(overall )?result|合计|总计|合計|итого"
)

ROLES_IN_FORECASTS = {
    "item": ITEM,
    "forecast_date": MADE,
    "cutoff": "cutoff cutoff_date",
    "target_date": f"{TARGET} target {PERIOD} demand_date delivery_date due_date {MORE_PERIODS} "
    "forecast_month forecast_week",
    "lag": LAG,
    "forecast": f"{FORECAST} {AMOUNT} forecast_value value",
    "demand": f"{DEMAND} sales",
    "bucket": "bucket_weeks bucket_days bucket_length bucket_size bucket_type period_type "
    "period_length granularity bucket_duration duration weeks_in_bucket weeks_in_period",
    "quantile": "quantile quantile_level output_type_id",
    "lag0": "",
    "lag1": "",
}
ROLES_IN_ACTUALS = {
    "item": ITEM,
    "date": f"date {TARGET} {PERIOD} order_date|invoice_date|ship_date|sale_date|sales_date|"
    f"posting_date|transaction_date|delivery_date {MORE_PERIODS} sold_at created_at",
    "demand": f"{DEMAND} {SOLD} sold lineitem_quantity net_quantity unit_sales sales",
    "line": f"{ORDER} line line_no line_id",
    "in_stock": "in_stock is_in_stock",
    "out_of_stock": "out_of_stock is_out_of_stock stockout",
}
ROLES = tuple(dict.fromkeys([*ROLES_IN_FORECASTS, *ROLES_IN_ACTUALS, "ignore"]))


def _as_quantities(names: str) -> str:
    forms = ("{}", "{}_qty", "qty_{}", "{}_quantity", "quantity_{}", "{}_stock", "stock_{}")
    return " ".join(form.format(name) for name in names.split() for form in forms)


PARTS_OF_POSITION = {
    "on_hand": _as_quantities("on_hand"),
    "on_order": _as_quantities(
        "on_order incoming inbound in_transit open_po open_pos open_purchase_orders on_po "
        "on_purchase_order scheduled_receipts due_in to_receive"
    ),
    "owed": _as_quantities(
        "owed backlog backordered outgoing outbound allocated committed reserved "
        "open_sales_orders on_sales_order due_out to_ship to_deliver"
    ),
}
STOCK = "stock in_stock current_stock stock_level stock_qty qty_in_stock inventory soh qoh bestand"
SHOP_STOCK = (  # these give the stock on hand only where no header of STOCK does
    "in_shop qty_in_shop quantity_in_shop shop_qty shop_stock in_store qty_in_store "
    "quantity_in_store store_qty store_stock on_shelf qty_on_shelf shelf_qty shelf_stock "
    "stock_count stock_quantity stock_balance stock_held quantity_in_stock units_in_stock "
    "no_in_stock number_in_stock units_on_hand current_qty current_quantity inventory_qty "
    "inventory_quantity inventory_count closing_stock physical_stock counted counted_qty "
    "qty_counted qty_left"
)
SHOP_TERMS = {  # more names for the supplier's terms; a note says when one is used
    "pack_size": "case_size case_qty case_quantity case_pack_size case_pack_qty units_per_case "
    "qty_per_case items_per_case per_case pack_qty pack_quantity units_per_pack qty_per_pack "
    "outer_size outer_qty units_per_outer carton_size carton_qty units_per_carton box_qty "
    "units_per_box",
    "minimum_order": "minimum_order_qty min_order_quantity min_order_units min_order_size "
    "minimum_order_size supplier_moq",
}
SEEMS = {  # headers that look as if they gave these
    "position": r"^(?!.*(safety|min|max|cost|value|price|code|unit$|date|type|out(?!going|bound)"
    r"|target)).*(stock|hand|inventory|position|transit|onorder|openorder|openpo|allocated|"
    r"reserved|committed|incoming|inbound|outgoing|outbound|backorders|backlog|available|bestand|"
    r"soh$|qoh$|^due\d)",
    "lead_time": r"^(?!.*(var|std|dev))"
    r".*(lead|^p?lt(days|weeks)?$|deliverytime|lieferzeit|d[ée]lai)",
}
NOT_STOCK = r"size|case|pack|weight|min|max|reorder|safety|rate|vat|rrp|supplier|code"
OUTGOING = "alloc|reserv|back|commit|out"


@cache
def _keys(names: str) -> frozenset[str]:
    return frozenset(map(key, re.split("[ |]", names)))


def named(cell: Any, names: str) -> bool:
    """Whether a cell is one of these names, whatever its case, spacing and punctuation."""
    return key(cell) in _keys(names)


def may_be_item(header: Any) -> bool:
    """Whether a header may be suggested as the item: it names no receipt, time or money."""
    is_other = named(header, f"{ORDER} {RECEIPT} {LINE} {PERIOD} {MORE_PERIODS}")
    return not is_other and not re.search(MONEY, key(header))


def may_be_stock(header: Any) -> bool:
    """Whether a header may be suggested as the stock: it names no code, size, limit or money."""
    is_other = named(header, f"{ITEM} {TILL_ITEM}") or re.search(NOT_STOCK, key(header))
    return not is_other and not re.search(MONEY, key(header))


def seems(header: Any) -> str:
    """'position' or 'lead_time', if a header looks as if it bore on that; otherwise ''."""
    return next((role for role, words in SEEMS.items() if re.search(words, key(header))), "")
