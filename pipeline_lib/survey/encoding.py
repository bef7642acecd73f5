"""Which encoding a text is in."""

import re

# Unrestricted detection takes a few accents in a table of digits for Arabic or Chinese.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp850", "mac_roman", "cp932", "gb18030"]
_WESTERN = re.compile(r"[^À-ÖØ-öø-ÿŒœŠšŽž€£¥°ºª§«»–—‘’‚“”„…\xa0\x00-\x7f]|[À-ÿ]{4}")


def legacy_code_page(content: bytes) -> str:
    """The likeliest code page of text that is not UTF-8. Digits read the same in all of them."""
    words = b" ".join(
        dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", content))
    )
    if not _WESTERN.search(words.decode("cp1252", "replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"
