"""Messages are written with the command's flags. In Python they name the function's arguments instead."""

import logging
import re
from contextvars import ContextVar

on_the_command_line = ContextVar("on_the_command_line", default=False)

_PHRASES = {
    r"--json (lists|has)": r"the result \1",
    r"--json or ": "",
    r"--stream (lists|prints)": r"`equilibria` \1",
    r"--out writes all": "`worst` has all",
    r"--html": "`to_html`",
    r"--band ([\d.]+):([\d.]+\d|\d)": r"band=(\1, \2)",
    r"--no-bridges": "bridges=False",
    r"--fault\b(?!-)": "`fault`",
}
_SWITCHES = "as-printed bridges casadi certify fmu force generators largest-piece reach voltages"
_OTHERS = (
    "at balance band breakers budget capacity count damping droop dynamics engine horizon inertia inverters "
    "islands jobs load-damping loads longest lost-step machine-defaults margin max-index max-removals "
    "max-sets negative-reactance of open order out outages parallel preset reactive-limits relays remove "
    "sample seed shunts step then tolerance transformers transient-reactance trip-time"
)
_WORDS = (
    "ac auto drift drop eliminate exact idas ignore limits load machine merge n-1-tight n-1 native open "
    "paper plain proportional rating real report residual separate sized slack substitute trip"
)
_FLAG = re.compile(
    rf"(?<![^\s(`])--({'|'.join(sorted([*_SWITCHES.split(), *_OTHERS.split()], reverse=True))})(?![\w-])"
    rf"(?: (?:(?P<word>{'|'.join(_WORDS.split())})\b|(?P<number>\d+(?:\.\d+)?(?:e[-+]?\d+)?)|DIR|FILE))?"
)


def _argument(flag: re.Match[str]) -> str:
    name = flag[1].replace("-", "_")
    if flag[1] in _SWITCHES.split():
        return f"{name}=True{flag[0][2 + len(name) :]}"
    if value := flag["number"] or (flag["word"] and f'"{flag["word"]}"'):
        return f"{name}={value}"
    return name if flag.string[: flag.start()].count("`") % 2 else f"`{name}`"


def for_the_caller(text: str) -> str:
    if "--" not in text or on_the_command_line.get():
        return text
    for phrase, words in _PHRASES.items():
        text = re.sub(rf"(?<![^\s(]){phrase}", words, text)
    return _FLAG.sub(_argument, text).replace(". the result", ". The result")


def _respelt(record: logging.LogRecord) -> bool:
    if "--" in (message := record.getMessage()):
        record.msg, record.args = for_the_caller(message), ()
    return True


logging.getLogger("psigrid").addFilter(_respelt)
