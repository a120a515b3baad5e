"""Read XML safely, and write it so that any text reads back unchanged."""

import re

from lxml import etree

from suntech.errors import FileError
from suntech.files.atomic import AnyPath
from suntech.files.tables.decoding import MEGABYTE, to_utf8

Element = etree._Element

MAX_BYTES = 50 * MEGABYTE

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_DECLARATION = re.compile(rb"\s*<\?xml\s[^>]*\?>")
_DTD = re.compile(rb"<!(?:DOCTYPE|ENTITY)")
# A character that XML cannot hold is written like _x0007_, as in Office files. If the text itself
# has such a sequence, its first _ is escaped too.
_UNSAFE = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-F]{4})|\A\s|\s\Z"
)
_ESCAPED = re.compile(r"_x([0-9A-F]{4})_")


def escape(text: str) -> str:
    """Escape any text, including control characters, for an XML attribute or node."""
    return _UNSAFE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def unescape(text: str) -> str:
    """Turn escaped text back into the text that was given to `escape`."""
    return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), text)


def parse_xml(data: bytes, source: AnyPath = "The XML", *, encoding: str | None = None) -> Element:
    """Parse XML and return its root element, without comments.

    `source` is the file's name, for error messages. A DOCTYPE declaration is refused, so no entity
    is ever expanded and no other file is ever opened.
    """
    declared = _DECLARED.match(data)
    data = to_utf8(
        data, source, encoding=encoding, declared=declared[1].decode() if declared else None
    )
    if not data.strip():
        raise FileError(f"{source} is empty. Check that it was saved or copied whole.")
    # Editors may change a file's encoding without changing its declaration, or put blank lines
    # above the declaration. So the declaration is removed.
    if declaration := _DECLARATION.match(data):
        data = b"\n" * declaration[0].count(b"\n") + data[declaration.end() :]
    data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").removesuffix(b"\x1a")
    if found := _DTD.search(data):
        line = data.count(b"\n", 0, found.start()) + 1
        raise FileError(
            f"{source}, line {line}: a DOCTYPE or ENTITY declaration is not allowed, because it "
            "can pull in other files. Remove it."
        )
    parser = etree.XMLParser(
        encoding="utf-8",
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
    )
    try:
        return etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        reason = re.sub(r",? line \d+, column \d+$", "", error.msg).strip()
        raise FileError(
            f"{source}, line {error.lineno}, column {error.position[1]}: not valid XML ({reason}). "
            "Correct it there, or use another copy of the file."
        ) from None


def element_error(element: Element, source: AnyPath, problem: str) -> FileError:
    """Make an error that names the file, line and node, for the caller to raise."""
    line = f", line {element.sourceline}" if element.sourceline else ""
    return FileError(f"{source}{line}, <{element.tag}>: {problem}")


def version_of(element: Element) -> int | str:
    """Return the element's `version` as a number, or as text if it is not a valid number."""
    text = element.get("version", "").strip()
    return int(text) if re.fullmatch(r"[1-9][0-9]{0,8}", text) else text


def serialise(root: Element) -> bytes:
    """Return the element as an indented XML document in UTF-8."""
    body = etree.tostring(root, encoding="utf-8", pretty_print=True, with_tail=False)
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + body
