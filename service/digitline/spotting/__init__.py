"""Finding words and runs of digits in long recordings, and bleeping them out."""

from digitline.search.spotting import KeywordSearch
from digitline.spotting.hits import Hit
from digitline.spotting.redaction import redact
from digitline.spotting.spotter import spot

__all__ = ["Hit", "KeywordSearch", "redact", "spot"]
