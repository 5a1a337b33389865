"""What kind of file some bytes begin, and what to do with a kind that is not read."""

import re
from typing import NamedTuple

from beamcast.base.errors import BeamcastError

HEAD_BYTES = 4096
_AS_CSV = "Export the table as CSV"
_IN_QGIS = "Open it in QGIS, and export it as a GeoPackage"
_AS_CHANNEL = f"It can be a channel.file. {_AS_CSV}"
_UNPACK = "Unpack it, and name the file in it"
_XML = r"\s*(?><!--.*?-->\s*|<[?!].*?>\s*|\]>\s*)*+<(\w+:)?"  # up to the root's name


class Format(NamedTuple):
    title: str
    start: str  # a regular expression, over bytes as Latin-1
    cure: str  # where a table is wanted


BINARY = {
    "zip": Format("a zip archive", r"PK(\x03\x04|\x05\x06)", _UNPACK),
    "gzip": Format("compressed with gzip", r"\x1f\x8b", _UNPACK),
    "bzip2": Format("compressed with bzip2", r"BZh\d(1AY&SY|\x17rE8P)", _UNPACK),
    "xz": Format("compressed with xz", r"\xfd7zXZ\0", _UNPACK),
    "zstd": Format("compressed with Zstandard", r"\x28\xb5\x2f\xfd", _UNPACK),
    "archive": Format(
        "a tar, 7z, RAR or LZ4 archive",
        r".{257}ustar[ \0]|7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18",
        _UNPACK,
    ),
    "parquet": Format("a Parquet file", r"PAR1(?![,;\t|\w]| +[-\d])", _AS_CSV),
    "xls": Format("an old or encrypted Office file", r"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
    "pcap": Format(
        "a packet capture",
        r"\xa1\xb2(\xc3\xd4|\x3c\x4d|\xcd\x34)|(\xd4\xc3|\x4d\x3c|\x34\xcd)\xb2\xa1",
        "Give it as traffic.file",
    ),
    "pcapng": Format(
        "a packet capture",
        r"\n\r\r\n....(\x1a\x2b\x3c\x4d|\x4d\x3c\x2b\x1a)",
        "Give it as traffic.file",
    ),
    "capture": Format(
        "a capture by snoop, Network Monitor or Sniffer",
        r"snoop\0\0\0|GMBU[\0-\3]|XCP\0|TRSNIFF data",
        "Open it in Wireshark, and save it as pcapng",
    ),
    "shapefile": Format("a shapefile", r"\0\0\x27[\x0a\x0d]", _AS_CSV),
    "dbase": Format(
        "a dBASE table",
        r"[\x03\x30\x83].[\x01-\x0c][\x01-\x1f].{8}\0\0",
        "Name the shapefile's .shp, or save the table as CSV",
    ),
    "geopackage": Format("a GeoPackage", r"SQLite format 3\0.{52}GP(KG|1\d)", _AS_CSV),
    "sqlite": Format("an SQLite database", r"SQLite format 3\0", _AS_CSV),
    "flatgeobuf": Format("a FlatGeobuf file", r"fgb\x03", _IN_QGIS),
    "mat": Format("a MATLAB file", r"MATLAB 5\.0 MAT", f"{_AS_CHANNEL}, with writetable"),
    "hdf5": Format("an HDF5, NetCDF or MATLAB file", r"(.{512})?\x89HDF\r\n", _AS_CHANNEL),
    "npy": Format("a NumPy array", r"\x93NUMPY", _AS_CHANNEL),
    "netcdf": Format("a classic NetCDF file", r"CDF[\1\2\5]", f"{_AS_CSV}, with xarray"),
    "arrow": Format("an Arrow or Feather file", r"ARROW1\0|FEA1", "Save it as Parquet"),
    "pickle": Format("a Python pickle", r"\x80([\2\3][c\]}(]|[\4\5]\x95)", _AS_CSV),
    "r": Format("R's own data", r"RD[XA][23]\n|X\n\0\0\0[\2\3]", f"{_AS_CSV}, with write.csv"),
    "pdf": Format("a PDF document", "%PDF-", "Copy its table into a spreadsheet"),
    "image": Format(
        "an image or a raster",
        r"\x89PNG|\xff\xd8\xff|GIF8[79]a|II[*+]\0|MM\0[*+]",
        "Give a table of its values, as CSV",
    ),
}
_TEXT = {
    "kml": Format("KML", _XML + r"kml\b", _AS_CSV),
    "gpx": Format("GPX", _XML + r"gpx\b", _AS_CSV),
    "html": Format(
        "a web page",
        rf"(?i:\s*<!doctype html|{_XML}html\b)",
        "Download the raw file, or copy its table into a spreadsheet",
    ),
    "xml": Format(
        "XML, but not KML or GPX",
        rf"\s*<\?xml|\s*<[\w:]+\s+xmlns|{_XML}\w[^<>]*>\s*<[^<>]*(/>|>.*</)",
        f"{_IN_QGIS} if it is a map. Else use pandas.read_xml(file, parser='etree').to_csv",
    ),
    "grid": Format(
        "an ESRI grid",
        r"(?i:\s*ncols\s+\d+\s+nrows\s)",
        "List its cells with `gdal_translate -of XYZ -co ADD_HEADER_LINE=YES`, and remove the rows "
        "that have no data",
    ),
    "geojson": Format("JSON", r"\s*\{", _AS_CSV),
    "json": Format("JSON, but not GeoJSON", r"\s*\[\s*[\[{]", f"{_AS_CSV}, with pandas.read_json"),
    "wkt": Format(
        "WKT",
        r"(?i:\s*(SRID=\d+;\s*)?(GEOMETRYCOLLECTION[\s(ZM]*)?(MULTI)?(POINT|LINESTRING|POLYGON)"
        r"[\sZM]*\([\s(]*[-+.\de]+\s+[-+.\d])",
        _AS_CSV,
    ),
    "octave": Format("Octave's text", "# Created by Octave", f"{_AS_CSV}, with csvwrite"),
    "pointer": Format(
        "a Git LFS pointer", r"version https://git-lfs\.", "Fetch the file with `git lfs pull`"
    ),
}
FORMATS = {
    **BINARY,
    **_TEXT,
    # These are told by the files in their zip archive.
    "xlsx": Format("a workbook", "", _AS_CSV),
    "office": Format("an Office or OpenDocument file", "", "Save its table as .xlsx or CSV"),
    "npz": Format("a NumPy archive", "", _AS_CHANNEL),
    "text": Format("text", "", _AS_CSV),
}


def recognise(head: bytes) -> str:
    """The key in `FORMATS` of a file that starts with `head`; "text" if none fits."""
    raw = head.decode("latin-1")
    text = raw.replace("\0", "").lstrip("\xef\xbb\xbf\xff\xfe")  # in any form of Unicode
    for formats, start in ((BINARY, raw), (_TEXT, text)):
        for kind, known in formats.items():
            if re.match(known.start, start, re.DOTALL):
                return kind
    return "text"


def not_read(name: str, kind: str, wanted: str, cure: str = "") -> BeamcastError:
    known = FORMATS[kind]
    cure = known.cure if known.cure == _UNPACK or kind == "pointer" else cure or known.cure
    return BeamcastError(f"{name} is {known.title}, which is not read as {wanted}. {cure}.")
