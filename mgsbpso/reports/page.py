"""The shell of every report: one HTML file that needs no network, in which users' text stays text."""

import html
import json
import math
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

TEMPLATES = Path(__file__).with_name("templates")
# Paul Tol's "muted" scheme, which colour-blind readers can tell apart, and three more.
COLOURS = (
    "#332288", "#88ccee", "#44aa99", "#117733", "#999933", "#ddcc77",
    "#cc6677", "#882255", "#aa4499", "#ee7733", "#0077bb", "#664422",
)  # fmt: skip

Figure = dict[str, Any]  # Plotly's {"data": [...], "layout": {...}}; arrays may be NumPy's or pandas'


def render_page(template: Path, *, title: str, figures: Mapping[str, Figure], **context: Any) -> str:
    """Fill a template that extends page.html and its block `body`.

    Each figure is drawn in the template's `chart(name, description)` of the same name: see parts.html.
    Values are escaped, except inside figures: pass users' text there through `label`.
    """
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return render(template, title=title, figures=figures, plotly=Markup(plotly), colours=COLOURS, **context)


def render(template: Path, **context: Any) -> str:
    """Fill a template, escaping every value."""
    environment = Environment(
        loader=FileSystemLoader([template.parent, TEMPLATES]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["script_json"] = script_json
    return environment.get_template(template.name).render(context)


def label(text: object) -> str:
    """Users' text made safe for a Plotly name, title or hover, where tags, %{fields} and $maths$ are live."""
    return html.escape(str(text), quote=False).replace("%", "&#37;").replace("$", "&#36;")


def script_json(value: Any) -> Markup:
    """JSON that cannot end the script element around it. Numbers that are not finite become null."""
    return Markup(json.dumps(_plain(value), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value
