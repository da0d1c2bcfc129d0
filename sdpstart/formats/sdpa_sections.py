"""Refuse the extensions of the SDPA format that hide in comments and change the problem."""

from __future__ import annotations

import re

from sdpstart.formats.files import FormatError
from sdpstart.formats.text import line_at

_MARK = rb'["*#%]'
_TITLE = rb"%s[^\w\n]{0,80}+(INTEG[A-Z]*+|INTS?\b|BINAR[A-Z]*+|RANK[-_ ]?(?:1|ONE))" % _MARK
_BARE = rb"(?:[-_ ]*+(?:VAR[A-Z]*+|SECTION|BLOCKS?))?+[^\w\n]*+"
_INDICES = rb"\d++(?:[^\w\n]++\d++)*+[^\w\n]*+$"
_REMARKS = rb"(?:\s*+%s[^\d\n]{0,200}+$){0,20}+\s*+" % _MARK
_FLAGS = re.IGNORECASE | re.MULTILINE
# Among the opening comments prose is common, so only a bare title and bare indices count.
_BARE_SECTION = re.compile(
    rb"%s%s(?:%s%s[^\w\n]*+)?+%s" % (_TITLE, _BARE, _REMARKS, _MARK, _INDICES), _FLAGS
)
_SECTION = re.compile(rb"%s.{0,200}+%s%s[^\w\n]*+\d" % (_TITLE, _REMARKS, _MARK), _FLAGS)
_PREAMBLE = re.compile(rb"(?:\s++|%s.*+)*+" % _MARK)


def refuse_sections(text: bytes) -> None:
    """A section is a title such as *INTEGER, then the indices that it applies to."""
    start = _PREAMBLE.match(text).end()  # type: ignore[union-attr]
    if all(text.find(mark, start) < 0 for mark in b'"*#%'):
        text = text[:start]
    if section := _BARE_SECTION.search(text) or _SECTION.search(text, start):
        raise FormatError(
            f"the *{section[1].decode().upper()} section makes the problem nonconvex, which "
            "sdpstart does not handle; delete the section to work with the relaxation",
            line_at(text, section.start()),
        )
