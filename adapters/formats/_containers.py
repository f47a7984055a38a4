"""Archives, images and other container formats, recognised by their magic numbers.

Such a file can look random enough to pass for noise, although its bytes are not the readings that
the user has in mind. So it is refused, with its type and a suggestion.

Real noise must not be refused. Libraries that detect file types also use magic numbers of two or
three bytes, and one random file in 65,536 begins with any given two. So this module has its own
table, where a short magic number is extended by the fields that follow it.
"""

import re

from arandom._errors import FormatError

# How many bytes are looked at. It is one block of tar, whose magic number is at byte 257.
HEAD = 512

_UNPACK = "unpack it first"
_EXPORT = "export its numbers as CSV, WAV or .npy"
_UNPACK_OR_SAVE = "unpack it, or save it as CSV"
_AS_WAV = "convert it to WAV"
_JPEG = rb"\xff\xd8\xff([\xe0\xe1]..(JFIF|Exif)|\xdb\0[\x43\x84]|[\xe2-\xee]..[A-Z]\w\w)"
# For each pattern: what such a file is, and what to do with it. Random bytes match each pattern
# less than once in a billion.
_CONTAINERS = {
    rb"\x1f\x8b\x08[\0-\x1f].{4}[\0\x02\x04][\0-\x13\xff]": ("compressed with gzip", _UNPACK),
    rb"\xfd7zXZ\0": ("compressed with xz", _UNPACK),
    rb"\x5d\0\0.\0": ("compressed with lzma", _UNPACK),
    rb"BZh[1-9]1AY&SY": ("compressed with bzip2", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("compressed with zstd", _UNPACK),
    rb"\x04\x22\x4d\x18": ("compressed with lz4", _UNPACK),
    rb"LZIP\x01": ("compressed with lzip", _UNPACK),
    rb"PK\x03\x04": ("a zip archive, an .npz file or a spreadsheet", _UNPACK_OR_SAVE),
    rb"7z\xbc\xaf\x27\x1c": ("a 7z archive", _UNPACK),
    rb"Rar!\x1a\x07": ("a RAR archive", _UNPACK),
    rb".{257}ustar": ("a tar archive", _UNPACK),
    rb"\xd0\xcf\x11\xe0": ("an Office document or a spreadsheet", "save it as CSV"),
    rb"\x89PNG\r\n": ("a PNG image", _EXPORT),
    _JPEG: ("a JPEG image", _EXPORT),
    rb"GIF8[79]a": ("a GIF image", _EXPORT),
    rb"BM.{4}\0{4}..\0\0": ("a BMP image", _EXPORT),
    rb"II\*\0|MM\0\*": ("a TIFF or raw camera image", _EXPORT),
    rb"P[56]\s+(#.*?\n)*\d+\s+\d+\s": ("a PGM or PPM image", _EXPORT),
    rb"RIFF.{4}WEBP": ("a WebP image", _EXPORT),
    rb"RIFF.{4}AVI ": ("an AVI video", _EXPORT),
    rb".{4}ftyp": ("an MP4, M4A or HEIF file", _EXPORT),
    rb"\x1a\x45\xdf\xa3": ("a Matroska or WebM file", _EXPORT),
    rb"fLaC": ("FLAC sound", _AS_WAV),
    rb"OggS\0": ("Ogg sound", _AS_WAV),
    rb"ID3[\x02-\x04]\0": ("MP3 sound", _AS_WAV),
    rb"FORM.{4}AIF[FC]": ("AIFF sound", _AS_WAV),
    rb"\.snd\0": ("AU sound", _AS_WAV),
    rb"(RF64|RIFX).{4}WAVE": ("RF64 or RIFX sound", "convert it to plain WAV"),
    rb"%PDF-": ("a PDF document", _EXPORT),
    rb"SQLite format 3": ("an SQLite database", _EXPORT),
    rb"\x89HDF\r\n": ("an HDF5 file", _EXPORT),
    rb"MATLAB \d": ("a MATLAB file", _EXPORT),
    rb"PAR1|ARROW1": ("a Parquet or Arrow file", _EXPORT),
    rb"\x80[\x04\x05]\x95.{4}\0{4}": ("a Python pickle", _EXPORT),
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n.{4}\x4d\x3c": ("a packet capture", _EXPORT),
    rb"Salted__|age-encryption": ("an encrypted file", "decrypt it first"),
}
# The formats that have a header too, but can be read.
_HEADED_FORMATS = {rb"RIFF.{4}WAVE": "wav", rb"\x93NUMPY": "npy"}


def refuse_container(head: bytes) -> None:
    """Raise `FormatError` if an input that begins with `head` is a container."""
    for magic, (kind, suggestion) in _CONTAINERS.items():
        if re.match(magic, head, re.DOTALL):
            raise FormatError(f"this is {kind}; {suggestion}")


def headed_format(head: bytes) -> str | None:
    """The name "wav" or "npy" if an input that begins with `head` is such a file, or else None."""
    for magic, format in _HEADED_FORMATS.items():
        if re.match(magic, head, re.DOTALL):
            return format
    return None
