"""The page's text, with its styles and scripts inside it."""

import re
from typing import Any

import jinja2

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(\w+\.js)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)


def render(**parts: Any) -> str:
    loader = jinja2.PackageLoader("wavepod.report.explore", "")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )

    def source(name: str) -> str:
        return loader.get_source(environment, name)[0]

    modules: dict[str, str] = {}

    def add(name: str) -> None:
        """A page on disk may import nothing, so the modules are joined in one scope, each after those that it needs."""
        if name not in modules:
            text = source(f"scripts/{name}")
            for needed in _IMPORT.findall(text):
                add(needed)
            modules[name] = _EXPORT.sub("", _IMPORT.sub("", text))

    add("main.js")
    return environment.get_template("page.html").render(source=source, script="\n".join(modules.values()), **parts)
