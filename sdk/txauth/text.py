"""Reading the text of a saved file, whichever editor or shell wrote it."""

import codecs

# UTF-32's little-endian mark begins with UTF-16's, so it must be tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, without the byte-order mark and with LF line ends."""
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise ValueError(
            f"the file is not valid {encoding} text at byte {error.start}; save it as UTF-8"
        ) from None
    if "\0" in text:
        raise ValueError("the file holds NUL bytes, so it is not text; save it as UTF-8")
    return text.removeprefix("\ufeff").replace("\r\n", "\n")


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    if b"\0" in data:
        return "UTF-16-BE" if data[::2].count(0) > data[1::2].count(0) else "UTF-16-LE"
    return "UTF-8"
