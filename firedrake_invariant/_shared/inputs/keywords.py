"""Keywords that do not exist."""

from __future__ import annotations

import difflib
from collections.abc import Iterable

from ..._errors import UnknownKeywordError


def refuse_unknown(keywords: Iterable[str], known: Iterable[str]) -> None:
    known = sorted(known)
    for keyword in keywords:
        if keyword not in known:
            close = difflib.get_close_matches(keyword, known, n=1, cutoff=0.7)
            remedy = (
                f"Did you mean {close[0]!r}?" if close else f"The keywords are {', '.join(known)}."
            )
            raise UnknownKeywordError(f"There is no keyword {keyword!r}. {remedy}")
