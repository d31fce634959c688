"""What a column's heading, or a payload's key, means."""

import re
from functools import lru_cache
from typing import NamedTuple

from ingest.fields import UNITS, concentration, is_status
from ingest.vocabulary.spelling import by_synonym, folded, squeezed
from ingest.vocabulary.units import Unit, into, unit_of

POLLUTANTS = {
    "no": "nitric oxide,nitrogen monoxide,一氧化氮",
    "no2": "nitrogen dioxide,二氧化氮",
    "nox": "nitrogen oxides,oxides of nitrogen,nitrogen oxides as nitrogen dioxide,nox as no2,氮氧化物",
    "o3": "ozone,臭氧",
    "co": "carbon monoxide,一氧化碳",
    "co2": "carbon dioxide,二氧化碳",
    "so2": "sulphur dioxide,sulfur dioxide,二氧化硫",
    "nh3": "ammonia,氨,氨气",
    "ch4": "methane,甲烷",
    "n2o": "nitrous oxide,氧化亚氮",
    "hono": "nitrous acid",
    "h2s": "hydrogen sulphide,hydrogen sulfide,硫化氢",
    "hcho": "formaldehyde,甲醛",
    "benzene": "c6h6,苯",
    "toluene": "甲苯",
    "pm1": "pm1.0",
    "pm25": "细颗粒物,細懸浮微粒",
    "pm10": "可吸入颗粒物,懸浮微粒",
    "bc": "black carbon,black carbon 880nm,ebc,黑碳",
}
_MEASURED = {  # each has one field, to whose unit any other is converted
    "pn_cm3": "pn,pnc,particle number,particle number concentration,particle count,粒子数浓度,颗粒物数浓度",
    "temperature_c": "temperature,temp,air temperature,air temp,airtc,ambient temperature,amb temp,温度,气温,溫度",
    "pressure_hpa": "pressure,air pressure,ambient pressure,barometric pressure,atmospheric pressure,气压,大气压,氣壓",
    "velocity_ms": "velocity,air velocity,air speed,flow velocity,流速,隧道风速",
    "speed_kmh": "speed,vehicle speed,车速,車速,速度,平均车速",
    "speed_reverse_kmh": "speed reverse",
    "gross_weight_kg": "gross weight,weight,gvw,gvm,gross vehicle weight,gross mass,gross vehicle mass,revenue weight,"
    "maximum mass,总质量,最大总质量,总重,總重",
}
_UNITLESS = {
    "count": "vehicles,vehicle count,traffic count,traffic volume,车流量,交通量,車流量",
    "id": "event id,event,event number,record id,事件编号,记录编号",
    "plate": "plate number,plate no,number plate,licence plate,license plate,license plate number,"
    "licence plate number,registration,registration number,vrm,vrn,plate text,"
    "车牌,车牌号,车牌号码,号牌,号牌号码,車牌,車牌號碼,車號",
    "lane": "lane number,lane no,车道,车道号,車道",
    "direction": "",
    "fuel": "fuel type,propulsion,燃料,燃料种类,燃料类型,燃油类型,燃油种类,能源种类,燃料種類",
    "weight_class": "weight category,size class,duty class,重量等级,重量类别,质量等级",
    "category": "vehicle type,vehicle class,vehicle category,class,body type,车辆类型,车型,车辆种类,車種",
    "standard": "emission standard,euro standard,euro status,排放标准,排放阶段",
    "status": "状态,狀態",
}
_ROLES = {
    "time": "timestamp,date time,date and time,reading date time,datetime utc,time utc,utc,local time,epoch,epoch time,"
    "unix time,time of day,date,day time,datum,zeit,uhrzeit,zeitstempel,fecha,hora,heure,dato,tid,时间,日期,日期时间,"
    "监测时间,采样时间,数据时间,过车时间,通过时间,抓拍时间,经过时间,时刻,時間,監測日期,監測時間",
    "start": "start time,sample start,start date,date start,time start,from,begin,datetime begin,开始时间,起始时间",
    "end": "end time,stop,sample end,end date,date end,time end,to,stop time,hour ending,datetime end,结束时间",
    "year": "yyyy,yr,ano,año,jahr,年",
    "month": "mes,monat,月",
    "day": "dd,dia,día,tag,日",
    "hour": "hh,hr,stunde,时,時,小时",
    "minute": "min,分,分钟",
    "second": "sec,ss,秒",
    "name": "species,compound,analyte,物种,化合物,组分,"
    "parameter,parameter name,pollutant,air pollutant,variable,component,quantity,magnitud,"
    "测项,測項,污染物,监测项目,监测因子",
    "qualifier": "qual,lab qualifier",
    "value": "result,检测结果,测定值,concentration,reading,sample measurement,valor,数值,监测值,浓度,數值",
    "unit": "units,unit of measurement,units of measure,单位,單位",
    "station": "site,location,position,sampling site,sampling point,place,点位,站点,采样点,采样点位,位置",
    "label": "sample,sample id,sample name,sample type,type,canister,tube,样品,样品编号,样品名称,样品类型",
    "limit": "mdl,lod,detection limit,method detection limit,检出限,檢出限,方法检出限",
    "wind": "wind speed,ws,风速,風速",
}
_MEANINGS, _ROLE_OF = by_synonym(POLLUTANTS | _MEASURED | _UNITLESS), by_synonym(_ROLES)
_IDLE_WORDS = re.compile(
    r"(?<![a-z])(avg|average|mean|conc|concentration|molefraction|mixingratio|particulate matter|hourly measured)"
    r"(?![a-z])|浓度|濃度"
)


class Meaning(NamedTuple):
    """`field` is None for a quantity whose unit is missing, or does not suit it."""

    quantity: str
    field: str | None
    conversion: Unit | None = None


@lru_cache(maxsize=4096)
def name_and_unit(heading: str) -> tuple[str, Unit | None]:
    """From "NO2 (ppb)", "NO2 [µg/m³]", "NO2, ppb", "NO2/ppb" and the like."""
    text = re.sub(r"_avg$", "", folded(heading))
    for mark in re.finditer(r"[ _(\[{,/]+(?:in )?", text):
        if mark.start() and (unit := unit_of(text[mark.end() :])):
            return text[: mark.start()], unit
    return text, None


@lru_cache(maxsize=4096)
def meaning_of(heading: str, stated: Unit | None = None) -> Meaning | None:
    """`stated` is a unit given elsewhere, for a heading that has none."""
    text, (name, own) = folded(heading), name_and_unit(heading)
    if is_status(text):
        return Meaning(text, text)
    if re.fullmatch(r"count[_ ][a-z0-9_ ]+", text):
        return Meaning(field := text.replace(" ", "_"), field)
    unit, known = own or stated, _known(name)
    if known not in POLLUTANTS and (found := concentration(text)) and found[1] in UNITS:
        return Meaning(found[0], text)  # such as fuel_ugm3, whatever else its first word may mean
    if known in _UNITLESS:
        return Meaning(known, known)
    if known in _MEASURED:
        conversion = unit and into(unit, known)
        return Meaning(known.rpartition("_")[0], known if conversion else None, conversion)
    if known and not (concentration(heading) and name != known):  # a name in our own form stands as it is
        return Meaning(known, f"{known}_{unit.ours}", unit) if unit and unit.ours in UNITS else Meaning(known, None)
    return Meaning(name, text) if concentration(text) else None


def odd_unit(heading: str) -> str:
    """What stands in brackets after the name and looks like a unit, for a heading in which we know none."""
    found = re.search(r"[(\[]\s*([^()\[\]]*(?:[/%°]|\bpp|\bper\b|knot|bar\b|psi)[^()\[\]]*)[)\]]", folded(heading))
    return found[1] if found else ""


def is_about_plates(heading: str) -> bool:
    return bool(re.search(r"plate|\bvr[mn]\b|licen[cs]e|kennzeichen|[车車号號]牌", folded(heading).replace("_", " ")))


def role_of(heading: str) -> str | None:
    """Its part in a time or in a long layout."""
    return _ROLE_OF.get(squeezed(re.sub(r"[(\[].*|\b(?:utc|gmt)[+-].*", "", folded(heading))))


def _known(name: str) -> str | None:
    if name == "no.":  # a row's number
        return None
    # A name may stand twice, as in "二氧化氮(NO2)".
    parts = {_MEANINGS.get(squeezed(each)) for each in re.split(r"[()]", name) if each.strip()}
    found = _MEANINGS.get(squeezed(name)) or _MEANINGS.get(squeezed(_IDLE_WORDS.sub("", name)))
    return found or (parts.pop() if len(parts) == 1 else None)
