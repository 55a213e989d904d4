"""Verdicts as readers get them. The table of checks keeps a statistician's terms.

The Start page uses this before the models are loaded, so it imports none of them.
"""

_PLAIN = {
    "it extrapolates beyond the surveyed covariates": "the model goes beyond the kinds of place "
    "that were surveyed",
    "No hold-out score can test": "The data cannot test",
}


def in_plain_words(text: str) -> str:
    for term, plain in _PLAIN.items():
        text = text.replace(term, plain)
    return text
