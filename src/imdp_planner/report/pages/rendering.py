"""Fills a page's template. Styles, scripts and data are inlined, so it asks for nothing else."""

import base64
import json
import zlib
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
from matplotlib.colors import to_hex

from imdp_planner import __version__
from imdp_planner.report import wording
from imdp_planner.report.style import COLOURS, UNCERTAINTY


def render(
    template: str, scripts: Sequence[str] = (), data: dict[str, Any] | None = None, **values: Any
) -> str:
    """The ``values`` are for the template, which escapes them, and the ``data`` for the scripts."""
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    ramp = [to_hex(UNCERTAINTY(level)) for level in np.linspace(0, 1, 127)]
    text = json.dumps((data or {}) | {"colours": COLOURS, "ramp": ramp}, separators=(",", ":"))
    return environment.get_template(template).render(
        # In Base64 no name can close the element that holds the data.
        data=base64.b64encode(zlib.compress(text.encode())).decode(),
        script="\n".join(map(_asset, ["page.js", "chart.js", *scripts])) if scripts else "",
        style=_asset("page.css"),
        colours=COLOURS,
        ramp=[*ramp[::16], ramp[-1]],
        version=__version__,
        wording=wording,
        **values,
    )


def _asset(name: str) -> str:
    return (files("imdp_planner.report.pages") / "assets" / name).read_text(encoding="utf-8")
