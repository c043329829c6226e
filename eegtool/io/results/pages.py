"""HTML pages, from the templates of the package that makes them."""

import base64
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def render_in(package: str, template: str, /, **values: Any) -> str:
    return templates_of(package).get_template(template).render(values)


@cache
def templates_of(package: str) -> Environment:
    environment = Environment(
        loader=PackageLoader(package), autoescape=True, trim_blocks=True, undefined=StrictUndefined
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment
