"""Greyscale TIFF and PNG images, with the values as stored and the first row on top."""

import json
import logging
import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ldg_fenicsx.data.columns import Column, Table, check_size, decoding
from ldg_fenicsx.errors import InputError


def read_tiff(path: Path, file: BinaryIO) -> Table:
    """The pages of a stack are its layers."""
    import tifffile

    # It logs what it then raises, or what concerns only tags that are not used here.
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    with decoding(path, "TIFF"), tifffile.TiffFile(file, name=path.name) as tiff:
        series, page = tiff.series[0], tiff.pages.first
        pages = sum(len(other.pages) for other in tiff.series if other.shape == series.shape)
        apart = pages > len(series.pages)  # pages written one at a time
        check_size(path, "the image", (pages, *page.shape) if apart else series.shape)
        if page.compression in tifffile.TIFF.DECOMPRESSORS or pages > 1:
            pixels = tiff.asarray(key=range(pages)) if apart else series.asarray()
        else:
            pixels = _pillow_pixels(path, file)
        if page.samplesperpixel > 1:
            pixels = np.moveaxis(pixels, series.axes.index("S") - len(series.axes), -1)
            is_colour = page.photometric != tifffile.PHOTOMETRIC.MINISBLACK
            pixels = _grey(path, pixels) if is_colour else np.moveaxis(pixels, -1, 0)
        if page.tags.valueof("Orientation", 1) != 1:
            raise InputError(f"{path}: is tagged as turned or flipped. Save it with its first row on top.")
        info = (tiff.imagej_metadata or {}).get("Info") or (tiff.micromanager_metadata or {}).get("Summary")
        tags = _polscope_tags(info if isinstance(info, str) else json.dumps(info))
        pixels = pixels.reshape(-1, *pixels.shape[-2:]).squeeze()
    return Table(path, [Column("", lambda: pixels)], image_tags=tags)


def read_png(path: Path, file: BinaryIO) -> Table:
    with decoding(path, "PNG"):
        pixels = _pillow_pixels(path, file)
    pixels = _grey(path, pixels) if pixels.ndim == 3 else pixels
    return Table(path, [Column("", lambda: pixels)], image_tags={})


def _pillow_pixels(path: Path, file: BinaryIO) -> NDArray[Any]:
    from PIL import Image

    with Image.open(file, formats=["TIFF", "PNG"]) as image:
        check_size(path, "the image", image.size)
        return np.asarray(image.convert("RGB") if (image.format, image.mode) == ("PNG", "P") else image)


def _grey(path: Path, pixels: NDArray[Any]) -> NDArray[Any]:
    colours = pixels[..., : 3 if pixels.shape[-1] >= 3 else 1]
    if (colours != colours[..., :1]).any():
        raise InputError(f"{path}: is in colour. Save the values themselves, as a greyscale image.")
    return colours[..., 0]


def _polscope_tags(info: str) -> dict[str, str]:
    """The entries `~ Name`, from JSON or from ImageJ's lines of `name = value`."""
    pairs = re.findall(r'~ ([A-Za-z ()]{1,40}?)"? ?[:=] ?"?([^",}\r\n]*)', info)
    return {name: value.strip() for name, value in pairs}
