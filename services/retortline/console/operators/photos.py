"""Reading a label from a phone's photo. A photo needs neither HTTPS nor an outside service."""

import io

import zxingcpp
from PIL import Image

MOST_PIXELS = 30_000_000
LONGEST_SIDE = 2400


def code_in(photo: bytes) -> str:
    """Raises `ValueError` unless it shows exactly one code."""
    try:
        with Image.open(io.BytesIO(photo), formats=("JPEG", "PNG", "WEBP")) as image:
            image.draft("L", (LONGEST_SIDE // 2, LONGEST_SIDE // 2))
            if image.width * image.height > MOST_PIXELS:
                raise OSError
            grey = image.convert("L")
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError):
        raise ValueError("that is no photo that can be read") from None
    grey.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
    codes = {
        found.text for found in zxingcpp.read_barcodes(grey, text_mode=zxingcpp.TextMode.Plain)
    }
    if len(codes) > 1:
        raise ValueError("the photo shows several labels; go closer to one")
    if not codes:
        raise ValueError("the photo shows no label that can be read")
    return str(codes.pop())
