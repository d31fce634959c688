"""Registries' and cameras' words for fuel and weight.

A word that could mean two things is left out, so that it is asked about: "gas", "LGV", "bus", "truck".
"""

import re

from ingest.vocabulary.spelling import by_synonym, squeezed

WORDS = {
    "fuel": {
        "gasoline": "petrol,unleaded,unleaded petrol,benzin,essence,gasolina,e10,e85,flex fuel,汽油,汽油车,乙醇汽油",
        "diesel": "heavy oil,derv,gas oil,gazole,biodiesel,hvo,diesel hybrid,hybrid diesel,electric diesel,"
        "diesel electric,柴油,柴油车,柴电混合,柴油混合动力",
        "electric": "electricity,battery electric,battery,bev,ev,电,电动,纯电,纯电动,电力,電,電動,電能",
        "hybrid": "hybrid electric,petrol hybrid,gasoline hybrid,hybrid petrol,petrol electric,gasoline electric,"
        "plug-in hybrid,plug-in hybrid electric,hev,phev,"
        "混合动力,油电混合,混动,插电式混合动力,插电混动,汽油/电,油電混合",
        "cng": "compressed natural gas,natural gas,biomethane,天然气,压缩天然气,天然氣",
        "lng": "liquefied natural gas,液化天然气",
        "lpg": "liquefied petroleum gas,autogas,propane,gas bi-fuel,液化石油气,液化气,液化石油氣",
        "hydrogen": "fuel cell,fuel cells,fcev,氢,氢气,氢能,氢燃料,燃料电池",
        "other": "others,methanol,ethanol,其他,其它,甲醇,乙醇",
    },
    "weight_class": {
        "light": "ldv,ldt,lcv,car,passenger car,taxi,suv,mpv,van,pickup,motorcycle,moped,m1,n1,"
        "轿车,摩托车,小客车,小客車",
        "medium": "mdv,mdt,m2,n2",
        "heavy": "hdv,hdt,hgv,hddv,m3,n3,articulated,semi-trailer,大客车,大货车,大客車,大貨車",
    },
}
UNKNOWN_WORDS = ("unknown", "not known", "not recorded", "-", "--", "?", "未知", "不详", "不明", "无")
NO_READ = ("", "unknown", "noplate", "noread", "none", "null", "na", "unrecognized", "无车牌", "无牌", "未识别", "未知")
_LOOK_UP = {column: by_synonym(words) for column, words in WORDS.items()}
# Such as "Heavy goods vehicle" and 重型半挂牵引车. "Light heavy-duty", an American class, is neither.
_WEIGHT_BY_FIRST_WORD = {
    "light": re.compile(r"light(?!.*heavy)|[轻輕小微]型"),
    "medium": re.compile(r"medium(?!.*heavy)|中型"),
    "heavy": re.compile(r"heavy|[重大]型"),
}


def our_word(column: str, text: str) -> str | None:
    word = squeezed(text)
    by_start = (ours for ours, start in _WEIGHT_BY_FIRST_WORD.items() if column == "weight_class" and start.match(word))
    return _LOOK_UP[column].get(word) or next(by_start, None)
