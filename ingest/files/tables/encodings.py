"""Which encoding a file is in, when it is not UTF-8.

General detectors need prose. A table has a few words among its digits, so this goes by what such words look like.
"""

import codecs
import re

_BY_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_BYTES = 2**17
# Characters of headings, fuels and the provinces on plates.
_TELLING = set(
    "日期时间時間测站測項项浓度濃温溫风速風气压氣车牌車号號码燃料柴汽油型重轻氧化氮碳臭颗粒物流量道状态"
    "京津冀晋蒙辽吉黑沪苏浙皖闽赣鲁豫鄂湘粤桂琼渝川贵云藏陕甘青宁新"
)
_WESTERN = re.compile(r"(?<![^\x00-\x7f])[À-ÿ°µ²³±·–—‘’“”€£\xa0]{1,2}(?![^\x00-\x7f])")
_COMMON_CHARACTERS = {"gb18030": (b"\xb0\xa1", b"\xd7\xfa"), "cp950": (b"\xa4\x40", b"\xc6\x7f")}  # their first levels


def marked_encoding(content: bytes) -> str | None:
    """From a byte-order mark, or from UTF-16's zero bytes."""
    head = content[:2000]
    marked = next((name for mark, name in _BY_MARK.items() if head.startswith(mark)), None)
    even, odd = (head[start::2].count(0) > len(head) / 4 for start in (0, 1))
    return marked or (None if even == odd else "utf-16-be" if even else "utf-16-le")


def likeliest_encoding(content: bytes) -> str:
    first = re.search(rb"[\x80-\xff]", content)
    start = content.rfind(b"\n", 0, first.start() if first else 0) + 1
    sample = content[start : content.find(b"\n", start + _SAMPLE_BYTES) + 1 or None]
    as_utf8 = sample.decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f]", as_utf8)) > 5 * as_utf8.count("\ufffd"):
        return "utf-8"  # with a stray byte
    western = sample.decode("cp1252", errors="replace")
    scores = {"cp1252": 1.2 * sum(map(len, _WESTERN.findall(western))) / max(1, len(_foreign(western)))}
    for name, (low, high) in _COMMON_CHARACTERS.items():
        try:
            characters = _foreign(sample.decode(name))
        except UnicodeDecodeError:
            continue
        common = sum(low <= each.encode(name) < high for each in characters)
        scores[name] = (common + 2 * sum(each in _TELLING for each in characters)) / max(1, len(characters))
    return max(scores, key=scores.__getitem__)


def _foreign(text: str) -> list[str]:
    return re.findall(r"[^\x00-\x7f]", text)


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(STRAY_BYTES := "tunnelwatch.stray", _as_cp1252)
