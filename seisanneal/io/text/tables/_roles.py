"""The words by which a header names the columns that several kinds of table have.

A role is what a column is used as. Its pattern is a regular expression for one word of the
column's name. Spaces in a pattern separate a preferred group of words from the next best.
"""

from seisanneal.io._places import PLACES

PLACE_COLUMNS = ("cmp", *PLACES)
TIME_NAMES = r"twt|twtt time|tnmo|t0|tau t"
PLACE_ROLES = {
    "inline": r"inline|iline|inl|il",
    "crossline": r"crossline|xline|crl|xl",
    "x": r"x|cdpx|xcoord|easting",
    "y": r"y|cdpy|ycoord|northing",
    "cmp": r"cmp|cdp|cmpno|cdpno|ensemble trace|station",
    "line": r"line|linename|profile",
}
