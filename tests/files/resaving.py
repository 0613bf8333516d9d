"""The same text as other programs and people save it."""

import re


def _german(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))


ANY_TEXT = {
    "as it is": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-16 big-endian": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "old mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "empty lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "code fence": lambda text: f"```text\n{text}\n```\n".encode(),
}
ANY_CSV = ANY_TEXT | {
    "title in a code page": lambda text: f"Messung vom März, Labor 2\n\n{text}".encode("cp1252"),
    "two titles": lambda text: f"Run 7\nSaved on 2026-03-01 [final]\n{text}".encode(),
    "comment": lambda text: f"# 1, 2, 3\n{text}".encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "declared delimiter": lambda text: ("sep=;\n" + text.replace(",", ";")).encode(),
    "decimal commas": lambda text: _german(text).encode(),
    "decimal commas and tabs": lambda text: _german(text).replace(";", "\t").encode(),
    "quoted decimal commas": lambda text: re.sub(r"[^;\n]+", r'"\g<0>"', _german(text)).replace(";", ",").encode(),
    "spreadsheet": lambda text: ("Titel für März;;\n;;\n" + _german(text).replace("\n", "\n;;\n", 1)).encode("cp1252"),
    "margins": lambda text: re.sub(r"(?m)^.+$", r",\g<0>,,", text).encode(),
    "padded": lambda text: text.replace(",", " , ").encode(),
}
