"""Pictures in the form in which the report embeds them."""

import base64
import io
from pathlib import Path
from typing import NamedTuple

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

FULL_WIDTH = 1400  # pixels
Image.MAX_IMAGE_PIXELS = None  # the only files that are opened here are ttinv's own figures


class Picture(NamedTuple):
    """A WebP image as a data URL, with its size in pixels."""

    source: str
    width: int
    height: int


def picture_of(source: Figure | Path | str, width: int = FULL_WIDTH) -> Picture:
    """Return a figure or an image file, scaled down to `width` pixels if it is much wider.

    A small `width` also lowers the quality.
    """
    image: Image.Image
    if isinstance(source, Figure):
        pixels, size = FigureCanvasAgg(source).print_to_buffer()
        image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    else:
        image = Image.open(source).convert("RGB")
    if image.width > 1.25 * width:
        height = round(image.height * width / image.width)
        image = image.resize((width, height), Image.Resampling.BICUBIC)
    stream = io.BytesIO()
    image.save(stream, "WEBP", quality=80 if width > 1000 else 60, method=0)
    text = base64.b64encode(stream.getvalue()).decode()
    return Picture(f"data:image/webp;base64,{text}", image.width, image.height)
