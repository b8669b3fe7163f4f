"""A hook for MkDocs: it lists every public name on the API page, where mkdocstrings then fills in its docstring."""

import obikmer


def on_page_markdown(markdown: str, **_: object) -> str:
    entries = (f"::: obikmer.api.{name}\n\n" for name in sorted(obikmer.__all__, key=str.lower))
    return markdown.replace("<!-- the public names -->", "".join(entries))
