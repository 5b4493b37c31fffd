"""Sphinx's settings for the book."""

from invlib import __version__
from invrun.book.extension import linkcode_resolve  # noqa: F401
from invrun.book.sources import INDEX

project = html_title = "invlib"
author = "the invlib authors"
release = __version__
root_doc = INDEX
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.linkcode",
    "sphinx.ext.napoleon",
    "invrun.book.extension",
]

nb_execution_mode = "off"
nb_render_image_options = {"alt": "A figure, which the text around it describes"}
myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_dmath_allow_space = False
myst_all_links_external = True  # the extension resolves them, as GitHub and JupyterLab do
smartquotes = False  # they would turn --flag into a dash

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True  # attributes as a compact list, like the parameters
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
add_module_names = False

# Only what was written as a formula is typeset: an output may hold names from users' files.
myst_update_mathjax = False
mathjax_path = "tex-svg-full.js"
mathjax3_config = {"startup": {"elements": [".math"]}, "options": {"enableMenu": False}}

html_theme = "sphinx_book_theme"
html_theme_options = {
    "use_download_button": False,
    "use_fullscreen_button": False,
    "home_page_in_toc": True,
    "toc_title": "On this page",
    "navbar_persistent": [],
    "article_header_end": ["search-button.html"],
    "footer_content_items": ["credit.html"],
}
html_context = {"default_mode": "light"}  # the figures are drawn on white
html_static_path = ["static"]
html_css_files = ["book.css"]
html_js_files = [("tables.js", {"defer": "defer"})]
templates_path = ["templates"]
html_additional_pages = {"index": "to-start.html"}
html_show_search_summary = False  # it fetches pages, which a browser forbids on disk
html_copy_source = False
html_use_index = False
html_domain_indices = False
