"""The words in which people and programs say how a run ended."""

import re

_GOOD = re.compile(
    r"ok(ay)?|good|valid|converged|success(ful)?|succeeded|done|finished|completed?|solved|pass(ed)?|accepted|true|yes"
)
_BAD = re.compile(
    r"\b(fail|diverg|crash|abort|kill|cancel|interrupt|terminat|reject|exclud|discard|skip|unconverg|nonconverg|"
    r"unsuccess|unfinish|incomplete|invalid|timeout|timed? out|time limit|out of memory|bl[eo]wn? up|"
    r"(errors?|bad|fatal|false|running|pending|queued)\b)"
)
_NEGATION = re.compile(r"\b(not?|non|never|without|free|didn t)\b")
_GOAL = re.compile(r"\b(converg|finish|complet|succe|valid|solv|pass|ok\b|done\b|good\b|run\b)")


def succeeded(status: str) -> bool | None:
    """Whether a status says that its run gave a result. None if it could say either, as 0, 1 and "no errors" could."""
    words = " ".join(re.findall(r"[^\W_]+", status.casefold()))
    if _GOOD.fullmatch(words) or not status:
        return True
    if _NEGATION.search(words):
        return False if words == "no" or (_GOAL.search(words) and not _BAD.search(words)) else None
    is_mixed = any(map(_GOOD.fullmatch, words.split())) and not _BAD.match(words)  # "converged, error 1e-6"
    return False if _BAD.search(words) and not is_mixed else None
