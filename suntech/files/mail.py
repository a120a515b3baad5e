"""Make a draft email with a file attached."""

import re
from email import policy
from email.errors import MessageError
from email.headerregistry import Address
from email.message import EmailMessage
from email.utils import parseaddr
from pathlib import Path

from suntech.errors import DataError
from suntech.files.atomic import AnyPath
from suntech.files.tables.decoding import MEGABYTE, read_bytes

MAX_BYTES = 50 * MEGABYTE

_TYPES = {
    ".csv": ("text", "csv"),
    ".html": ("text", "html"),
    ".xml": ("application", "xml"),
    ".pdf": ("application", "pdf"),
    ".png": ("image", "png"),
    ".zip": ("application", "zip"),
}
_BREAKS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]+")
_RECIPIENT = re.compile(r'(?:"[^"]*"|[^,;])+')
_ADDRESS = re.compile(r"([\w.!#$%&'*+/=?^`{|}~-]+)@([\w-]+(?:\.[\w-]+)*)", re.ASCII)


def email_bytes(
    path: AnyPath, *, to: str = "", subject: str | None = None, body: str = "", name: str = ""
) -> bytes:
    """Make an .eml file that a mail program opens as a draft, with a file attached.

    Nothing is sent.

    Parameters
    ----------
    path : str or Path
        The file to attach, of at most 50 MB.
    to : str, optional
        The addresses, separated by commas or semicolons.
    subject : str, optional
        The subject. The default is the name of the attachment.
    body : str, optional
        The text of the message.
    name : str, optional
        The name of the attachment. The default is the file's own name.

    Returns
    -------
    bytes
        The content of the .eml file.

    Raises
    ------
    FileError
        If the file cannot be read, or is too large.
    DataError
        If an address is not valid.
    """
    content = read_bytes(path, limit=MAX_BYTES)
    name = _one_line(name or Path(path).name)
    message = EmailMessage(policy=policy.SMTP.clone(cte_type="7bit"))
    message["X-Unsent"] = "1"
    if recipients := [_address(part) for part in _RECIPIENT.findall(to) if part.strip()]:
        message["To"] = recipients
    message["Subject"] = name if subject is None else _one_line(subject)
    message.set_content(body.encode(errors="replace").decode(), cte="quoted-printable")
    main, sub = _TYPES.get(Path(path).suffix.lower(), ("application", "octet-stream"))
    message.add_attachment(content, maintype=main, subtype=sub, filename=name)
    return message.as_bytes()


def _one_line(text: str) -> str:
    # "=?" opens an encoded word, which mail programs decode into anything, line breaks included.
    return _BREAKS.sub(" ", text).replace("=?", "= ?").strip()


def _address(text: str) -> Address:
    name, address = parseaddr(text.strip())
    found = _ADDRESS.fullmatch(address)
    whole = text.strip() == address or text.strip().endswith(f"<{address}>")
    try:
        if found and whole and "=?" not in address and not _BREAKS.search(text.strip()):
            return Address(_one_line(name), found[1], found[2])
    except (ValueError, MessageError):
        pass
    raise DataError(
        f"{text.strip()!r} is not an email address. Write it like name@example.com, "
        "with commas between several."
    )
