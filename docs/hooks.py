"""For MkDocs: a block marked ```csv cases.csv shows that file's name as its title."""

import re


def on_page_markdown(markdown: str, **_: object) -> str:
    return re.sub(r"^```\w+ (\S+)$", r"**`\1`**\n\n```text", markdown, flags=re.M)
