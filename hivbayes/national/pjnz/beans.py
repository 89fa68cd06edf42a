"""Java beans written as XML. A field or an array's entry that has its default value is left out."""

from typing import Any
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from hivbayes.errors import InputError

SAVE_AGAIN = "Open the projection in EPP and save it again."
_MOST_ENTRIES, _MOST_TAGS = 5_000, 2_000_000
_EMPTY = {"double": 0.0, "int": 0, "boolean": False, "java.lang.String": ""}


class Beans:
    """A parsed document. An object is written once, and later only named by an `idref`."""

    def __init__(self, content: bytes) -> None:
        if content.count(b"<") > _MOST_TAGS:
            raise InputError(f"EPP's XML file has over {_MOST_TAGS:,} tags, the limit. {SAVE_AGAIN}")
        try:
            self.root: Element = ElementTree.fromstring(content)
        except (ElementTree.ParseError, DefusedXmlException, LookupError, ValueError):
            raise InputError(f"EPP's XML file is damaged, or declares entities. {SAVE_AGAIN}") from None
        self._known = {node.get("id"): node for node in self.root.iter() if "id" in node.attrib}

    def objects(self, kind: str, within: Element | None = None) -> list[Element]:
        nodes = (self.root if within is None else within).iter("object")
        return [node for node in nodes if node.get("class", "").endswith(f".{kind}")]

    def get(self, bean: Element, name: str, default: Any = None) -> Any:
        """A property as a number, a text, the name of an enum's member, or a list or list of lists."""
        node = bean.find(f"void[@property='{name}']/*")
        return default if node is None else self._value(node, depth=2)

    def fields(self, bean: Element) -> dict[str, Any]:
        """The public fields of a bean, which are written in another way than its properties."""
        found = {}
        for node in bean.iterfind("void[@method='getField']"):
            if (setter := node.find("void[@method='set']")) is not None and len(setter) == 2:
                found[node.findtext("string", "")] = self._value(setter[1], depth=0)
        return found

    def _value(self, node: Element, depth: int) -> Any:
        node = self._known.get(node.get("idref"), node)
        if node.tag in ("double", "float", "int", "long"):
            return float(node.text or "")
        if node.tag == "boolean":
            return node.text == "true"
        if node.tag != "array":
            return node.findtext("string") if len(node) else node.text
        length = int(node.get("length", ""))
        if not (depth and 0 <= length <= _MOST_ENTRIES):
            raise ValueError("an array is too large")
        values: list[Any] = [_EMPTY.get(node.get("class", ""))] * length
        for entry in node:
            values[int(entry.get("index", ""))] = self._value(entry[0], depth - 1)
        return values
